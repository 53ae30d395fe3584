#version 450

layout(xfb_buffer = 0, xfb_stride = 16) out;
layout(location = 0, xfb_offset = 8) out int second;
layout(location = 1, xfb_offset = 0) out int first;
layout(location = 2) out int not_captured;
layout(location = 3, xfb_buffer = 1, xfb_offset = 0) out Block {
    int a;
    int b[2];
};

void main() {
    int id = 10 * int(gl_VertexIndex);
    first = id + 1;
    second = id + 2;
    not_captured = -1;
    a = id + 3;
    b = int[2](id + 4, id + 5);
}
