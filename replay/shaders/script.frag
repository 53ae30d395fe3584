uniform vec4 color;
uniform bool discards;
uniform bool writes_depth;
uniform float written_depth;
out vec4 result;

void main() {
    if (discards && int(gl_FragCoord.x) % 2 == 1) {
        discard;
    }
    result = color;
    gl_FragDepth = writes_depth ? written_depth : gl_FragCoord.z;
}
