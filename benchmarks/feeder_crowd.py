"""`edge feeder run` with 10,000 light-weight sites, each on its own connection to Mosquitto, in real time.

A site has a base load and one car, which it moves to the cheapest hours when it has a turn. All begin in the same
hours, which overloads the transformer. All report at the same moment, every 100 s.
"""

import asyncio
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import aiomqtt
import numpy as np

from tests.broker import mosquitto
from tests.sites import free_port

SITES, RUN_S, REPORT_S = 10_000, 330, 100
QUARTERS, CAR_QUARTERS, CAR_KW, BASE_KW = 96, 12, 7.0, 0.4
START = time.time() // 900 * 900
TARIFF = np.where(np.arange(QUARTERS) >= 48, 0.1, 0.2)
FILE = """\
name: town
timezone: UTC
transformer: {{rating_kva: 30000, voltage_v: 400, resistance_ohm: 0.00006}}
generation: {{price: 0.1}}
mqtt: {{host: 127.0.0.1, port: {}}}
"""


def packet(kind: int, body: bytes) -> bytes:
    size, head = len(body), bytearray([kind])
    while size > 127:
        head.append(size % 128 + 128)
        size //= 128
    return bytes([*head, size]) + body


def text(value: str) -> bytes:
    return len(value).to_bytes(2) + value.encode()


class LightSite:
    """It speaks MQTT 3.1.1 by itself: so many clients of a library would cost more than what is measured."""

    def __init__(self, name: str) -> None:
        self.name, self.car_at, self.priced_at, self.offered_at = name, 48, 0.0, list[float]()

    async def connect(self, port: int) -> None:
        self._reader, self._writer = await asyncio.open_connection("127.0.0.1", port)
        self._writer.write(packet(0x10, text("MQTT") + b"\x04\x02\0\0" + text(self.name)))
        self._writer.write(packet(0x82, b"\0\1" + text(f"edge-feeder/town/prices/{self.name}") + b"\0"))
        await self._reader.readexactly(9)  # the two acknowledgements

    @property
    def load_kw(self) -> np.ndarray:
        load_kw = np.full(QUARTERS, BASE_KW)
        load_kw[self.car_at : self.car_at + CAR_QUARTERS] += CAR_KW
        return load_kw

    def report(self) -> None:
        load = {"sent_at": time.time(), "start": START, "slot_s": 900, "grid_kw": self.load_kw.tolist()}
        self._writer.write(packet(0x30, text(f"edge-feeder/town/load/{self.name}") + json.dumps(load).encode()))

    async def listen(self) -> None:
        while True:
            _, low, high = await self._reader.readexactly(3)  # an offer has from 128 to 16,383 bytes
            body = await self._reader.readexactly(low - 128 + 128 * high)
            self.offered_at.append(time.monotonic())
            offer = json.loads(body[2 + int.from_bytes(body[:2]) :])
            if offer["priced_at"] > self.priced_at:
                self.priced_at = offer["priced_at"]
                self._plan(offer)
                self.report()

    def _plan(self, offer: dict) -> None:
        past = round((offer["start"] - START) / 900)
        loss, above_kw = (np.array(offer[key][: QUARTERS - past]) for key in ("loss_price", "above_kw"))
        cost = CAR_KW * (TARIFF[past:] + loss) + offer["congestion_price"][0] * (BASE_KW + CAR_KW - above_kw).clip(0)
        self.car_at = past + int(np.convolve(cost, np.ones(CAR_QUARTERS), "valid").argmin())


def used(pid: int) -> tuple[float, float]:
    """CPU seconds and peak MiB."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    peak = next(line for line in Path(f"/proc/{pid}/status").read_text().splitlines() if line.startswith("VmHWM"))
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), int(peak.split()[1]) / 1024


async def measure(port: int, pid: int, broker_pid: int) -> list[str]:
    sites = [LightSite(f"home-{n}") for n in range(SITES)]
    for site in sites:
        await site.connect(port)
    async with aiomqtt.Client("127.0.0.1", port) as watcher:
        await watcher.subscribe("edge-feeder/town/status")
        status = json.loads((await anext(watcher.messages)).payload)
        listeners = [asyncio.create_task(site.listen()) for site in sites]
        began, cpu_s, cleared_s = time.monotonic(), [used(pid)[0]], np.inf
        for step in range(RUN_S // 10):
            if 10 * step % REPORT_S == 0:
                for site in sites:
                    site.report()
            await asyncio.sleep(began + 10 * (step + 1) - time.monotonic())
            cpu_s.append(used(pid)[0])
            peak_kw = sum(site.load_kw for site in sites).max()
            cleared_s = np.inf if peak_kw > 0.95 * 30_000 else min(cleared_s, 10 * (step + 1))
            while len(watcher.messages):
                status = json.loads((await anext(watcher.messages)).payload)
    assert not any(task.done() for task in listeners)
    waits_s = [np.diff([began, *site.offered_at, began + RUN_S]) for site in sites]
    first_s, longest_s = max(one[0] for one in waits_s), max(one.max() for one in waits_s)
    mean, busiest = (cpu_s[-1] - cpu_s[0]) / RUN_S, np.diff(cpu_s).max() / 10
    print(f"{status['sites']:,} sites, {sum(len(site.offered_at) for site in sites):,} offers")
    print(f"Every site had an offer after {first_s:.0f} s, and none waited over {longest_s:.0f} s for the next")
    print(f"The peak fell from {SITES * (BASE_KW + CAR_KW):,.0f} to {peak_kw:,.0f} kW, and fitted after {cleared_s} s")
    print(
        f"The coordinator: {100 * mean:.1f} % of a core, {100 * busiest:.0f} % at most in 10 s, {used(pid)[1]:.0f} MiB"
    )
    print(f"Mosquitto: {100 * used(broker_pid)[0] / RUN_S:.1f} % of a core")
    targets = {
        "every site counted and asked": status["sites"] == SITES and all(site.priced_at for site in sites),
        "an offer for each site long before its last expires": longest_s < 450,
        "the overload cleared in five minutes": cleared_s <= 300,
        "under half a core": mean < 0.5,
    }
    return [f"not {name}" for name, holds in targets.items() if not holds]


def main() -> None:
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if not shutil.which("mosquitto") or most_files < SITES + 100:
        return print(f"skipped: it needs mosquitto, and {SITES + 100:,} open files")
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with tempfile.TemporaryDirectory() as folder, mosquitto(shutil.which, Path(folder), port := free_port()) as broker:
        (config := Path(folder) / "feeder.yaml").write_text(FILE.format(port))
        command = [Path(sys.executable).with_name("edge"), "feeder", "run", "--config", config]
        with subprocess.Popen(command) as coordinator:
            try:
                missed = asyncio.run(measure(port, coordinator.pid, broker.pid))
            finally:
                coordinator.terminate()
    sys.exit("\n".join(missed) or None)


if __name__ == "__main__":
    main()
