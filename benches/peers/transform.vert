// Twin: `transform` in rectangles.wgsl.
layout(location = 0) in vec4 position;

void main() {
    gl_Position = position * 2.0 + vec4(1.0, 2.0, 3.0, 4.0);
}
