"""The times and sizes that the manual and `edge check` state."""

OFFER_LASTS_S = 120.0
OFFER_RENEWED_S = 40.0

CALL_TIMEOUT_S = 10.0
PROBED_AFTER_S = 10.0  # of silence
OFFLINE_AFTER_S = 25.0  # of silence
DROPPED_AFTER_S = 60.0  # of silence
SAMPLE_EVERY_S = 10
SAMPLE_EXPIRES_S = 35.0  # some stations sample every 30 s, whatever they are told

MOST_FRAME_BYTES = 64 * 1024
MOST_FRAMES_PER_S = 100
MOST_BYTES, MOST_BYTES_WITHIN_S = 1024 * 1024, 5.0
MOST_STRANGERS = 32  # connections that have not logged in
LOGIN_WITHIN_S = 10.0
