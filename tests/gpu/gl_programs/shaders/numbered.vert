#version 450

// It writes no position.
layout(location = 0) out int id;

void main() {
    id = int(gl_VertexIndex);
}
