// Twin: rectangles.wgsl.
flat out vec4 color;
invariant gl_Position;

void main() {
    uint vertex = uint(gl_VertexID);
    uint number = (0xDA4u >> (2u * (vertex % 6u))) & 3u;
    vec2 corner = vec2(number & 1u, number >> 1u);
    if (vertex < 6u) {
        gl_Position = vec4(corner * vec2(1.0, 2.0) - 1.0, -0.5, 1.0);
        color = vec4(0.0, 0.0, 1.0, 1.0);
        return;
    }
    uint index = (vertex / 6u - 1u) / 2u;
    bool is_front = (vertex / 6u - 1u) % 2u == 1u;
    vec2 cell = vec2(index % 2u * 16u + index / 2u % 16u, index / 32u % 32u);
    gl_Position = vec4((cell + corner) / 16.0 - 1.0, is_front ? -0.75 : 0.5, 1.0);
    color = vec4(!is_front, is_front, 0.0, 1.0);
}
