#version 450

layout(triangles_adjacency) in;
layout(points, max_vertices = 6) out;
layout(location = 0) in int id[];
layout(location = 0) out int corner;

void main() {
    for (int index = 0; index < 6; index++) {
        corner = id[index];
        EmitVertex();
    }
}
