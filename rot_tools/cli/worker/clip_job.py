"""Run a tool on a BVH's or an FBX's own curves.

The road is the same for both: read the clip, key it on a bare rig, call the ordinary tool, take the
new curves off the rig, and rewrite the file. The report then gets the file's own names.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import bpy

from ...curves.choices import ADVICE, BEST_EULER, QUATERNION, SAME
from ...curves.frames import ALL_FRAMES
from ...curves.track import Track
from ...tools.convert import convert
from ...tools.planning.reading import without_collector
from ...tools.report import ChangeEntry, FindingEntry, Report, file_warnings
from ..formats import BVH, read_file
from ..formats.bvh.clip import BvhClip, too_few_channels
from ..formats.bvh.reading import read_bvh
from ..formats.clip import Clip, ClipTake, Node
from ..formats.fbx.clip import FbxClip
from ..formats.fbx.records import read_fbx_file
from ..messages import Request
from .bare_rig import BareRig
from .calls import call_tool, matching, scan_for

_TOLERANCE_DEG = 0.1
_TOOLS_THAT_MOVE_POSES = ("smooth", "reduce", "close_loop")
_TOOLS_THAT_VERIFY = ("convert", "fix_gimbal")


@without_collector()
def run_on_clip(request: Request) -> tuple[Report, bytes]:
    """The tool's report, and the file with its changes."""
    path = Path(request.file)
    name = bpy.path.display_name_from_filepath(path.name)
    if path.suffix.lower() == BVH:
        bvh = read_bvh(read_file(path), request.encoding)
        clip: Clip = BvhClip(bvh, name, stepped=request.tool == "convert")
    else:
        clip = FbxClip(read_fbx_file(path), request.encoding)
    return _ClipJob(request, clip, BareRig(clip, name)).run()


class _ClipJob:
    def __init__(self, request: Request, clip: Clip, rig: BareRig) -> None:
        self._clip, self._rig = clip, rig
        self._request = replace(
            request, options=_tool_options(request, clip), actions=_action_names(request, rig)
        )
        self._skipped: dict[Node, str] = {}
        self._warnings: list[tuple[Node, str]] = []
        self._chosen: dict[Node, None] = {}
        for node in _chosen_nodes(request, clip):
            self._choose(node)

    def _choose(self, node: Node) -> None:
        mode = self._request.options.get("mode")
        if node in self._clip.unread:
            self._skipped[node] = self._clip.unread[node]
        elif isinstance(mode, str) and 0 < len(node.axes) < 3:
            # A hinge either is in the order already, or cannot be.
            in_order = node.axes == "".join(axis for axis in mode[::-1] if axis in node.axes)
            if mode != BEST_EULER and not in_order:
                self._skipped[node] = too_few_channels(node)
        elif node in self._rig.bones:
            self._chosen[node] = None

    def run(self) -> tuple[Report, bytes]:
        request, clip = self._request, self._clip
        tolerance = request.options.get("tolerance_deg", _TOLERANCE_DEG)
        assert isinstance(tolerance, float)

        report = call_tool(request, self._rig.bones_of(self._chosen))
        if request.tool == "fix_gimbal":
            self._fix_without_quaternions(report)
        touched = self._changed_nodes(report)
        changes = self._changes(touched, tolerance)
        data = clip.rewritten(changes, tolerance) if changes else clip.data
        if touched and request.tool == "fix_gimbal":
            self._list_what_remains(report, touched, clip.read_again(data))

        moves_poses = request.tool in _TOOLS_THAT_MOVE_POSES or "from_mode" in request.options
        told = [(self._node(entry), entry) for entry in report.changed]
        entries = (clip.as_written(n, e, moves_poses=moves_poses) for n, e in told if n in changes)
        report.changed = [entry for entry in entries if entry]
        self._put_in_files_words(report)
        if request.tool == "close_loop":  # the rig has no positions for the tool to look at
            frames = request.options.get("frames") or ALL_FRAMES
            assert isinstance(frames, Sequence)
            report.warnings += file_warnings(filter(None, [clip.open_positions(*frames)]))
        return report, data

    def _changed_nodes(self, report: Report) -> list[Node]:
        """In the file's order. A tool may change a chosen node's mirror too."""
        changed = set(map(self._node, report.changed))
        return [node for node in self._rig.bones if node in changed]

    def _node(self, entry: ChangeEntry | FindingEntry) -> Node:
        node = self._rig.node_named(entry["object"], entry["bone"])
        assert node
        return node

    def _changes(self, nodes: list[Node], tolerance: float) -> dict[Node, dict[ClipTake, Track]]:
        """The nodes' new tracks. Skips those that the file cannot hold."""
        changes = {}
        for node, tracks in self._rig.tracks(nodes).items():
            reasons = (self._clip.why_not_held(node, each, tolerance) for each in tracks.values())
            if reason := next(filter(None, reasons), None):
                self._skipped[node] = reason
                continue
            changes[node] = tracks
            order = self._rig.bones[node].rotation_mode
            self._warnings += [(node, text) for text in self._clip.warnings_for(node, order)]
        return changes

    def _fix_without_quaternions(self, report: Report) -> None:
        """Where Fix chose quaternions, mend the node again in its own order, then take the best."""
        rig = self._rig
        nodes = [node for node, bone in rig.bones.items() if bone.rotation_mode == QUATERNION]
        if not nodes:
            return
        self._key_as_in(self._clip, nodes)
        chosen = rig.bones_of(node for node in nodes if node in self._chosen)
        mended = call_tool(self._request, chosen, keep_mode=True)
        converted = convert(rig.bones_of(nodes), BEST_EULER, verify=False)
        newest = {(self._node(e), e["action"]): e for e in (*mended.changed, *converted.changed)}
        for entry in report.changed:
            if entry["to_mode"] == QUATERNION:
                entry["to_mode"] = rig.bones[self._node(entry)].rotation_mode
                last = newest.get((self._node(entry), entry["action"]))
                entry["keys_after"] = last["keys_after"] if last else entry["keys_before"]
        text = (
            f"every Euler order comes near lock, and {self._clip.format_name} holds no quaternions"
        )
        self._warnings += [
            (node, f"{text}, so it has the best, {rig.bones[node].rotation_mode}") for node in nodes
        ]

    def _key_as_in(self, clip: Clip, nodes: list[Node]) -> None:
        """Give the nodes the tracks that they have in this clip, or in a rewritten copy of it."""
        twin = dict(zip(self._clip.nodes, clip.nodes))
        tracks = {}
        for take, other in zip(self._clip.takes, clip.takes):
            tracks[take] = {node: other.tracks[twin[node]] for node in nodes if node in take.tracks}
        self._rig.rekey(tracks)

    def _list_what_remains(self, report: Report, touched: list[Node], written: Clip) -> None:
        """Scan the nodes that Fix changed as they are written, which may be less than it meant."""
        nodes = [node for node in touched if node in self._chosen]
        self._key_as_in(written, nodes)
        found = scan_for(self._request, self._rig.bones_of(nodes))
        if written.holds_only_frames:
            unmended = self._count_troubles(found) - self._count_troubles(report.findings)
            text = "part of its repair lies between two frames, which a BVH cannot hold"
            self._warnings += [(node, f"{text}; write a .blend") for node in unmended]
        rescanned = set(nodes)
        others = [each for each in report.findings if self._node(each) not in rescanned]
        place = {node: number for number, node in enumerate(self._rig.bones)}
        report.findings = sorted(others + found, key=lambda each: place[self._node(each)])

    def _count_troubles(self, findings: list[FindingEntry]) -> Counter[Node]:
        return Counter(self._node(each) for each in findings if each["severity"] != ADVICE)

    def _put_in_files_words(self, report: Report) -> None:
        """Name nodes and takes as the file does, and add what the job itself has to say."""
        take_names = {action.name: take.name for action, take in self._rig.takes.items()}
        for entries in vars(report).values():
            for entry in entries:
                if node := self._rig.node_named(entry["object"], entry["bone"]):
                    entry["object"], entry["bone"] = _names(node)
                if entry.get("action") in take_names:
                    entry["action"] = take_names[entry["action"]]
        for node, reason in self._skipped.items():
            owner, bone = _names(node)
            report.skipped.append({"object": owner, "bone": bone, "reason": reason})
        for node, message in self._warnings:
            owner, bone = _names(node)
            report.warnings.append({"object": owner, "bone": bone, "message": message})
        report.warnings += file_warnings(self._clip.notes)


def _names(node: Node) -> tuple[str, str | None]:
    """The object and the bone that stand for a node in a report."""
    return (node.label, None) if node.owner is None else (node.owner, node.label)


def _tool_options(request: Request, clip: Clip) -> dict[str, object]:
    # The rig is thrown away, so a dry run may change it.
    options = {name: value for name, value in request.options.items() if name != "dry_run"}
    if request.tool in _TOOLS_THAT_VERIFY:
        options["verify"] = False  # nothing in the rig depends on a bone
    if clip.holds_only_frames:
        options.pop("keys", None)
        if request.tool == "convert":
            options["keys"] = SAME
    return options


def _action_names(request: Request, rig: BareRig) -> list[str] | None:
    """What --actions chooses. A take also goes by the names that an import gives its actions."""
    if not request.actions:
        return None
    named = [(take.name, action.name) for action, take in rig.takes.items()]
    for action, take in rig.takes.items():
        owners = {_names(node)[0] for node in take.tracks} if take.layer_name else set()
        ending = "" if take.layer_name == take.name else f"|{take.layer_name}"
        named += [(f"{owner}|{take.name}{ending}", action.name) for owner in owners]
    return matching("--actions", request.actions, named)


def _chosen_nodes(request: Request, clip: Clip) -> list[Node]:
    """What --objects and --bones name, in the file's order."""
    nodes = clip.nodes
    if request.objects:
        named = [
            (name, node) for node in nodes for name in {node.owner or node.name, _names(node)[0]}
        ]
        chosen = set(matching("--objects", request.objects, named))
        nodes = [node for node in nodes if node in chosen]
    if request.bones:
        bones = [node for node in nodes if node.owner is not None]
        named = [(name, node) for node in bones for name in (node.name, node.label)]
        chosen = set(matching("--bones", request.bones, named))
        nodes = [node for node in bones if node in chosen]
    return nodes
