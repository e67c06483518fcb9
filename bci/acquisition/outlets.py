"""Outlets for a stream that is given by its description."""

from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree import ElementTree

from bci.core import lsl
from bci.recording.streams import StreamHeader


def describe(
    name: str,
    kind: str,
    source_id: str,
    rate: float,
    value_format: str,
    channels: Sequence[Mapping[str, str]],
    details: Mapping[str, str] | None = None,
) -> StreamHeader:
    """A stream's header. Each channel is a set of fields, which may be empty; `details` are by their path."""
    root = ElementTree.Element("info")
    fields = {"name": name, "type": kind, "channel_count": len(channels), "channel_format": value_format}
    for tag, value in (fields | {"source_id": source_id, "nominal_srate": rate}).items():
        ElementTree.SubElement(root, tag).text = str(value)
    desc = ElementTree.SubElement(root, "desc")
    if any(channels):
        listed = ElementTree.SubElement(desc, "channels")
        for channel in channels:
            node = ElementTree.SubElement(listed, "channel")
            for tag, text in channel.items():
                ElementTree.SubElement(node, tag).text = text
    for path, text in (details or {}).items():
        node = desc
        for tag in path.split("/"):
            existing = node.find(tag)
            node = ElementTree.SubElement(node, tag) if existing is None else existing
        node.text = text
    return StreamHeader.parse(ElementTree.tostring(root, "unicode"))


def open_outlet(header: StreamHeader) -> Any:
    pylsl = lsl.library()
    info = pylsl.StreamInfo(
        header.name, header.type, header.channel_count, header.rate, header.format, header.source_id
    )
    for desc in ElementTree.fromstring(header.xml).findall("desc"):
        _copy_children(desc, info.desc())
    return pylsl.StreamOutlet(info, max_buffered=60 if header.is_signal else 1000)


def _copy_children(source: ElementTree.Element, target: Any) -> None:
    for child in source:
        if len(child):
            _copy_children(child, target.append_child(child.tag))
        else:
            target.append_child_value(child.tag, child.text or "")
