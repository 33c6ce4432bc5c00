//! Takes out the parts of a geometry that have too few positions for their kind.
//!
//! Such parts are common in real files, as when a GPS track has a segment of one point. They draw
//! nothing, and GEOS refuses a whole geometry that has one.

use crate::model::{Geometry, Kind, LonLat, Node};

const DROPPED: &str = "a line of one position or a ring of under three was left out of its feature";
const COLLAPSED: &str =
    "a shape has too few positions for its type, and was read as the point or line that it is";

/// Repairs `geometry` if it has such parts, and then returns a remark for the warnings.
#[inline]
pub fn repair(geometry: &mut Geometry) -> Option<&'static str> {
    geometry.nodes.iter().any(is_degenerate).then(|| rebuild(geometry))
}

/// Rings are closed by now, so the smallest has four positions.
#[inline]
fn is_degenerate(node: &Node) -> bool {
    match node.kind {
        Kind::LineString => node.count == 1,
        Kind::Shell | Kind::Hole => node.count < 4,
        _ => false,
    }
}

#[cold]
fn rebuild(geometry: &mut Geometry) -> &'static str {
    let given = std::mem::take(geometry);
    copy_sound_parts(&mut &given.nodes[..], &mut &given.positions[..], geometry);
    if !geometry.positions.is_empty() {
        return DROPPED;
    }
    // Nothing would be left of the feature, which would lose its place and its attributes.
    geometry.clear();
    collapse(&given, geometry);
    COLLAPSED
}

/// Takes one node with all below it off the slices, and appends what is sound of it to `out`.
/// Returns whether anything was.
fn copy_sound_parts(nodes: &mut &[Node], positions: &mut &[LonLat], out: &mut Geometry) -> bool {
    let Some(node) = nodes.split_off_first() else { return false };
    if node.kind.is_path() {
        let path = positions.split_off(..node.count).unwrap_or_default();
        if !is_degenerate(node) {
            out.push_path(node.kind, path.iter().copied());
        }
        return !is_degenerate(node);
    }
    let first_position = out.positions.len();
    let parent = out.push_parent(node.kind, 0);
    let mut has_lost_shell = false;
    for index in 0..node.count {
        let is_kept = copy_sound_parts(nodes, positions, out);
        out.nodes[parent].count += usize::from(is_kept);
        has_lost_shell |= node.kind == Kind::Polygon && index == 0 && !is_kept;
    }
    let is_kept = !has_lost_shell && (node.count == 0 || out.nodes[parent].count > 0);
    if !is_kept {
        out.nodes.truncate(parent);
        out.positions.truncate(first_position);
    }
    is_kept
}

/// Writes the lines that the paths of `given` trace, or their points if none has a length.
fn collapse(given: &Geometry, out: &mut Geometry) {
    let has_length = |path: &&[LonLat]| path.iter().any(|position| *position != path[0]);
    let paths: Vec<&[LonLat]> = given.paths().map(|(_, path)| path).collect();
    let lines: Vec<&[LonLat]> = paths.iter().copied().filter(has_length).collect();
    if lines.is_empty() {
        let kind = if paths.len() == 1 { Kind::Point } else { Kind::MultiPoint };
        return out.push_path(kind, paths.iter().map(|path| path[0]));
    }
    out.push_lines(&lines);
}
