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

// Twin: Topology::primitives_in.
fn primitives_in(flags: u32, vertices: u32) -> u32 {
    let corners = corners_of(flags);
    return select(vertices / corners, vertices - min(vertices, corners - 1u), (flags & STRIP) != 0u);
}

// The offset of one corner of a strip's primitive from the primitive's first vertex. Every other triangle has two
// corners swapped, which preserves its winding and leaves its first or last vertex in place.
fn strip_offset(corners: u32, keeps_first: bool, primitive: u32, corner: u32) -> u32 {
    let swapped = select(corner ^ u32(corner < 2u), (3u - corner) % 3u, keeps_first);
    return select(corner, swapped, corners == 3u && (primitive & 1u) == 1u);
}
