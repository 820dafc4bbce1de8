"""Which DDS domain a node joins, and how far it reaches."""

import os

from raycar_gym.support.errors import InputError, notice

_LAST_DOMAIN = 232  # beyond it, the ports run out

# Cyclone and Fast DDS 3, whose vendor id this is, never match if they compare their types' hashes.
_ANYWHERE = "<Compatibility><IgnoreTypeInformation>1.15</IgnoreTypeInformation></Compatibility>"

# Packets leave from the loopback address, so the kernel sends none off the machine. DontRoute must
# stay off: Fast DDS names only its network card's address, even to a neighbour on its own machine.
# Without multicast, a node that starts later hears of this one only from its repeated greeting.
_THIS_MACHINE = """
<General>
  <Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>
  <AllowMulticast>false</AllowMulticast>
</General>
<Discovery>
  <ParticipantIndex>auto</ParticipantIndex>
  <Peers><Peer Address="127.0.0.1" PruneDelay="inf"/></Peers>
  <SPDPInterval>1 s</SPDPInterval>
</Discovery>
"""


def domain_id() -> int:
    text = os.environ.get("ROS_DOMAIN_ID", "").strip() or "0"
    if not (text.isascii() and text.isdecimal() and len(text) < 9 and int(text) <= _LAST_DOMAIN):
        raise InputError(
            f"ROS_DOMAIN_ID must be a whole number from 0 to {_LAST_DOMAIN}, not {text!r}."
        )
    return int(text)


def cyclone_config(network: bool) -> str:
    """Cyclone's configuration. The user's own counts only with `network`, since it may lead out."""
    own = os.environ.get("CYCLONEDDS_URI", "").strip()
    if network:
        if not own.isascii():
            raise InputError("CYCLONEDDS_URI must be plain ASCII.")
        return f"{_ANYWHERE},{own}" if own else _ANYWHERE
    if own:
        notice("CYCLONEDDS_URI is ignored, to keep to this machine. Give --network to use it.")
    return _ANYWHERE + _THIS_MACHINE
