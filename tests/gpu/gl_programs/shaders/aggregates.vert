#version 450

struct Light {
    int reach;
    int tints[2];
};

layout(location = 0) out int row[3];
layout(location = 3) out Light lights[2];
layout(location = 9) out Block {
    int inner;
    ivec2 other;
} block;
layout(location = 11) out mat2 turn;
layout(location = 13, component = 0) out ivec2 low;
layout(location = 13, component = 2) out int high;
// Past WebGPU's 16 locations.
layout(location = 30) out int far;

void main() {
    row = int[3](1, 2, 3);
    for (int index = 0; index < 2; index++) {
        lights[index].reach = 4 + 3 * index;
        lights[index].tints[0] = 5 + 3 * index;
        lights[index].tints[1] = 6 + 3 * index;
    }
    block.inner = 10;
    block.other = ivec2(11, 12);
    turn = mat2(1.0, 2.0, 3.0, 4.0);
    low = ivec2(13, 14);
    high = 15;
    far = 16;
    gl_Position = vec4(gl_VertexIndex == 1 ? 3 : -1, gl_VertexIndex == 2 ? 3 : -1, 0, 1);
}
