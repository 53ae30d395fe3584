uniform vec4 rect;
uniform float depth;
flat out uint value;

void main() {
    // The corners 0 1 2, 2 1 3, two bits each.
    uint number = (0xDA4u >> (2u * (uint(gl_VertexID) % 6u))) & 3u;
    vec2 window = rect.xy + vec2(number & 1u, number >> 1u) * rect.zw;
    gl_Position = vec4(window / 32.0 - 1.0, 2.0 * depth - 1.0, 1.0);
    gl_PointSize = 1.0;
    value = uint(gl_VertexID) + 1000u * uint(gl_InstanceID);
}
