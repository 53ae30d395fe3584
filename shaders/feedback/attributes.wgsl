// Decodes vertex attributes. Every argument but `element` is a constant, so little of this is left
// after inlining.

// Twin: shader::feedback::attributes::Kind.
const UINT: u32 = 0u;
const SINT: u32 = 1u;
const UNORM: u32 = 2u;
const SNORM: u32 = 3u;
const FLOAT: u32 = 4u;

struct Attribute {
    slot: u32,
    source: u32,
    stride: u32,
    offset: u32,
    kind: u32,
    // The width of each component; 0 for one that the format lacks.
    bits: vec4u,
}

fn decode_component(format: Attribute, byte: u32, bit: u32, width: u32, absent: u32) -> u32 {
    if width == 0u {
        return absent;
    }
    let shift = 8u * (byte & 3u) + bit;
    let aligned = source_word(format.source, byte / 4u + shift / 32u) << (32u - width - shift % 32u);
    let unsigned_value = aligned >> (32u - width);
    let signed_value = bitcast<i32>(aligned) >> (32u - width);
    let largest = 0xffffffffu >> (32u - width);
    if format.kind == SINT {
        return bitcast<u32>(signed_value);
    } else if format.kind == UNORM {
        return bitcast<u32>(f32(unsigned_value) / f32(largest));
    } else if format.kind == SNORM {
        return bitcast<u32>(max(f32(signed_value) / f32(largest / 2u), -1.0));
    } else if format.kind == FLOAT && width == 16u {
        return bitcast<u32>(unpack2x16float(unsigned_value).x);
    }
    return unsigned_value;
}

// The bits of the attribute's four components. An element outside the buffer reads as 0 0 0 1.
fn fetch_attribute(format: Attribute, element: u32) -> vec4u {
    let one = select(bitcast<u32>(1.0f), 1u, format.kind <= SINT);
    let limit = parameters.limits[format.slot / 4u][format.slot % 4u];
    if limit != 0xffffffffu && element >= limit {
        return vec4u(0u, 0u, 0u, one);
    }
    let byte = parameters.starts[format.slot / 4u][format.slot % 4u] + element * format.stride + format.offset;
    let bits = format.bits;
    return vec4u(
        decode_component(format, byte, 0u, bits.x, 0u),
        decode_component(format, byte, bits.x, bits.y, 0u),
        decode_component(format, byte, bits.x + bits.y, bits.z, 0u),
        decode_component(format, byte, bits.x + bits.y + bits.z, bits.w, one),
    );
}
