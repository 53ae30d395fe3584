// Draws one bounding box for each instance: its faces for an occlusion query, or its edges for a person.

// A box in clip space. Each axis leads from the centre to the face that is nearer to the eye.
// Twin: culling::projection::Proxy.
struct Proxy {
    @location(0) center: vec4f,
    @location(1) x: vec4f,
    @location(2) y: vec4f,
    @location(3) z: vec4f,
}

// Bit n of `corner` is set if it lies at the near end of axis n.
fn corner_of(proxy: Proxy, corner: u32) -> vec4f {
    let signs = vec3f((vec3u(corner) >> vec3u(0u, 1u, 2u)) & vec3u(1u)) * 2.0 - 1.0;
    return proxy.center + signs.x * proxy.x + signs.y * proxy.y + signs.z * proxy.z;
}

// Turns the bits of a corner so that bit 0 becomes bit `axis`.
fn rotated(corner: u32, axis: u32) -> u32 {
    return ((corner << axis) | (corner >> (3u - axis))) & 7u;
}

// The three near faces cover all that the box does. Twin: culling::pipelines::FACE_VERTICES.
@vertex
fn faces(proxy: Proxy, @builtin(vertex_index) index: u32) -> @builtin(position) vec4f {
    let in_face = index % 3u + index % 6u / 3u;
    return corner_of(proxy, rotated(1u | (in_face << 1u), index / 6u));
}

@fragment
fn nothing() {}

// Twin: culling::pipelines::EDGE_VERTICES.
const EDGE_VERTICES: u32 = 24u;

struct Edge {
    @builtin(position) position: vec4f,
    @location(0) color: vec4f,
}

// The first vertex chooses the colour, in the order of culling::Decision.
@vertex
fn edges(proxy: Proxy, @builtin(vertex_index) index: u32) -> Edge {
    let decision = index / EDGE_VERTICES;
    let skipped = select(vec3f(0.5), vec3f(1.0, 0.0, 0.0), decision == 1u);
    let color = select(skipped, vec3f(0.0, 1.0, 0.0), decision == 0u);
    return Edge(corner_of(proxy, rotated(index % 8u, index % EDGE_VERTICES / 8u)), vec4f(color, 1.0));
}

@fragment
fn paint(edge: Edge) -> @location(0) vec4f {
    return edge.color;
}
