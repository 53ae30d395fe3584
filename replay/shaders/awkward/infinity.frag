#version 450
// GLSL's way to spell an infinity, which naga writes as a constant expression.

layout(location = 0) out vec4 color;

void main() {
    color = vec4(min(gl_FragCoord.z, uintBitsToFloat(0x7F800000u)));
}
