// Twin: points.wgsl.
layout(std140, binding = 0) uniform Block { vec4 shift; };
layout(location = 0) in vec4 position;

void main() {
    gl_Position = position * 2.0 + shift;
}
