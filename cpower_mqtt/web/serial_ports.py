"""This host's serial ports, for the page to offer."""

import re
from dataclasses import dataclass
from pathlib import Path

STABLE_NAMES = Path("/dev/serial/by-id")  # links to USB adapters, whose names survive replugging

# Words in the names of the radio sticks that a home automation host often has. A search for a card would
# disturb the program that uses one. A stick with only its USB chip's name cannot be told from an adapter.
_RADIO_NAME = re.compile(
    r"""
    zigbee | z.?wave | thread | bluetooth | enocean | 802.15.4
    | sonoff | itead | conbee | raspbee | dresden | skyconnect | nabu.?casa | zbt-\d | zwa-\d
    | smlight | slzb | zigate | zigstar | tubeszb | electrolama | slae\.sh | cc(13|25|26)\d\d | nrf52
    | aeotec | z.?stick | zooz | hubz | husbzb | 0658.0200
    | rfxcom | rfxtrx | busware
    """,
    re.IGNORECASE | re.VERBOSE,
)


@dataclass(frozen=True, slots=True)
class OfferedPort:
    """One entry of the page's list of ports."""

    device: str
    label: str
    is_radio: bool


def serial_ports() -> list[OfferedPort]:
    """List the ports. USB adapters come first, under their stable names."""
    from serial.tools.list_ports import comports

    # A container often lacks the stable names, so the names that USB devices report count too.
    usb_names = {port.device: f"{port.manufacturer} {port.description} {port.hwid}" for port in comports()}
    ports = []
    for link in sorted(STABLE_NAMES.glob("*")):
        adapter = link.resolve()
        usb_name = usb_names.pop(str(adapter), "")
        is_radio = _names_a_radio(f"{link.name} {usb_name}")
        ports.append(OfferedPort(str(link), f"{adapter.name}: {link.name}", is_radio))
    for device, usb_name in sorted(usb_names.items()):
        ports.append(OfferedPort(device, device, _names_a_radio(usb_name)))
    return ports


def _names_a_radio(name: str) -> bool:
    return _RADIO_NAME.search(name) is not None
