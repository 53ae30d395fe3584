#version 450

layout(location = 13, component = 2) flat in int high;
layout(location = 0) flat in int row[3];
layout(location = 0) out vec4 color;

void main() {
    color = vec4(high, row[1], row[2], 255) / 255.0;
}
