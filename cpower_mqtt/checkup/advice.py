"""What `probe` and the page tell an owner whose card has not answered.

The usual address is only ever shown. Nothing connects to it unless the owner types it.
"""

USUAL_ADDRESS = "192.168.1.222"

_CHECK_NETWORK = (
    "the sign has power, and its address and port are those set in the card (usually 5200)",
    "this machine can reach that network, and no firewall is in the way",
    "no other program, such as the vendor's software or the bridge, is connected to the card",
    "the ID code is the card's",
    "if it is a newer card and UDP is blocked, you give its MAC address",
    "if it sits behind a serial server, you use socket://HOST:PORT",
)
_CHECK_SERIAL = (
    "the sign has power, and this is the right device (see /dev/serial/by-id/)",
    "you may open it (often the group dialout), and no other program, such as the bridge, has it open",
    "the wiring: RS232 needs TX and RX crossed, and on RS485 try swapping A and B",
    "behind a serial server, the server is set to the card's baud rate",
    "with several cards on the line, you ask one at a time, by its card id",
)
_TRY_USUAL_ADDRESS = (
    f"Try {USUAL_ADDRESS}, the usual address. It is fixed in the card, so your router is unlikely to list it."
)
_JOIN_SUBNET = (
    "If your network is not 192.168.1.x, give this machine a free address there too, on the same switch as "
    "the card. On Linux: sudo ip address add 192.168.1.10/24 dev eth0"
)
_TRY_SERIAL_CABLE = (
    "Or connect a serial cable, and look for the card on that port. The card then tells its network address."
)


def network_advice() -> str:
    return "\n".join(
        [
            _list(
                "No card answered. If you do not know its address:",
                _TRY_USUAL_ADDRESS,
                _JOIN_SUBNET,
                _TRY_SERIAL_CABLE,
            ),
            _list("Check that:", *_CHECK_NETWORK),
        ]
    )


def serial_advice() -> str:
    return "\n".join(
        [
            _list("No card answered. Check that:", *_CHECK_SERIAL),
            _list("If the card has a network socket:", _TRY_USUAL_ADDRESS, _JOIN_SUBNET),
        ]
    )


def _list(heading: str, *items: str) -> str:
    return "\n- ".join([heading, *items])
