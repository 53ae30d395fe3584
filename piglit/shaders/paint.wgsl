// Draws a rectangle of one texture into another.

struct Job {
    // As x, y, width and height: a fraction of the target, and texels of the image.
    place: vec4f,
    source: vec4f,
    // A bitmap has this colour, and no fragment where its texel is empty.
    color: vec4f,
    is_bitmap: vec4f,
}

struct Corner {
    @builtin(position) position: vec4f,
    @location(0) texel: vec2f,
}

@group(0) @binding(0) var<uniform> job: Job;
@group(0) @binding(1) var image: texture_2d<f32>;

@vertex
fn corner(@builtin(vertex_index) index: u32) -> Corner {
    let side = vec2f(vec2u(index & 1, index >> 1));
    let place = (job.place.xy + side * job.place.zw) * 2 - 1;
    return Corner(vec4f(place.x, -place.y, 0, 1), job.source.xy + side * job.source.zw);
}

@fragment
fn paint(corner: Corner) -> @location(0) vec4f {
    let texel = textureLoad(image, vec2i(corner.texel), 0);
    if job.is_bitmap.x == 0 {
        return texel;
    }
    if texel.a == 0 {
        discard;
    }
    return job.color;
}
