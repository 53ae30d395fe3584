#version 450

layout(lines, invocations = 2) in;
layout(points, max_vertices = 2) out;
layout(location = 0) in int id[];
layout(location = 0, stream = 0) out ivec3 ends;
layout(location = 1, stream = 1) out int run;

void main() {
    ends = ivec3(id[0], id[1], gl_InvocationID);
    EmitStreamVertex(0);
    if (gl_InvocationID == 1) {
        run = 100 + gl_PrimitiveIDIn;
        EmitStreamVertex(1);
    }
}
