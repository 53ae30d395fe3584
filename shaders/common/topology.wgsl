// The flags that describe a draw. Twin: gpu::arena::records::DrawFlags.

const INDEXED: u32 = 1u;
const STRIP: u32 = 4u;
const RESTART: u32 = 8u;
const NO_FIRST_INSTANCE: u32 = 16u;
const DISPATCH: u32 = 32u;
const COUNTED: u32 = 64u;
const KEEPS_FIRST: u32 = 128u;

fn corners_of(flags: u32) -> u32 {
    return max(flags >> 8u, 1u);
}

// How far a strip's first vertex moves from one primitive to the next. Only triangles with adjacency have six corners.
fn strip_step(corners: u32) -> u32 {
    return select(1u, 2u, corners == 6u);
}

// Twin: Topology::primitives_in.
fn primitives_in(flags: u32, vertices: u32) -> u32 {
    let corners = corners_of(flags);
    let stride = select(corners, strip_step(corners), (flags & STRIP) != 0u);
    return (vertices - min(vertices, corners - stride)) / stride;
}

// The offset of one corner of a strip's primitive from the primitive's first vertex. Every other triangle has two
// corners swapped, which preserves its winding and leaves its first or last vertex in place.
fn strip_offset(corners: u32, keeps_first: bool, primitive: u32, corner: u32) -> u32 {
    let swapped = select(corner ^ u32(corner < 2u), (3u - corner) % 3u, keeps_first);
    return select(corner, swapped, corners == 3u && (primitive & 1u) == 1u);
}

// The position in its strip of one corner of a primitive.
fn strip_position(corners: u32, keeps_first: bool, primitive: u32, corner: u32, is_last: bool) -> u32 {
    if corners != 6u {
        return primitive + strip_offset(corners, keeps_first, primitive, corner);
    }
    // GL 4.6, table 10.1. The neighbours at the two ends of the strip are nearer than the others.
    let behind = select(-2i, 1i, primitive == 0u);
    let ahead = select(6i, 5i, is_last);
    var offsets = array(0i, behind, 2i, ahead, 4i, 3i);
    var turn = 0u;
    if (primitive & 1u) == 1u {
        offsets = array(2i, behind, 0i, 3i, 4i, ahead);
        turn = select(0u, 2u, keeps_first);
    }
    return 2u * primitive + bitcast<u32>(offsets[(corner + turn) % 6u]);
}
