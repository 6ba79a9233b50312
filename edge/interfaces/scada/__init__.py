"""The Modbus TCP server, which shows the site as one SunSpec device."""
