layout(points) in;
layout(points, max_vertices = 32) out;

uniform uvec4 counts;
flat in uint value[];
layout(stream = 0) flat out uint value_0;
layout(stream = 1) flat out uint value_1;
layout(stream = 2) flat out uint value_2;
layout(stream = 3) flat out uint value_3;

// The stream of EmitStreamVertex must be a constant.
#define EMIT(stream, name)                                           \
    for (uint k = 0u; k < counts[stream] * (value[0] % 2u + 1u); k++) { \
        name = 100u * value[0] + k;                                  \
        gl_Position = gl_in[0].gl_Position;                          \
        EmitStreamVertex(stream);                                    \
    }

void main() {
    EMIT(0, value_0)
    EMIT(1, value_1)
    EMIT(2, value_2)
    EMIT(3, value_3)
}
