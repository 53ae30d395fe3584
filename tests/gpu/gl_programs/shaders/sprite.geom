#version 450

// Point n becomes a rectangle of n by 2 pixels, whose lower left corner is at the centre of a target of 64 by 64.
layout(points) in;
layout(triangle_strip, max_vertices = 4) out;
layout(location = 0) in int id[];
layout(location = 0) flat out int shade;

void main() {
    for (int corner = 0; corner < 4; corner++) {
        shade = 10 + corner;
        gl_Position = vec4(float((corner & 1) * id[0]) / 32.0, float(corner >> 1) / 16.0, -0.5, 1.0);
        EmitVertex();
    }
    EndPrimitive();
}
