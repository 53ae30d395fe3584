// The words of a draw job. Twin: gpu::arena::records::DrawJob.

const JOB_ARGUMENTS: u32 = 0u;
const JOB_SOURCE: u32 = 1u;
const JOB_SOURCE_WORDS: u32 = 2u;
const JOB_FLAGS: u32 = 3u;
const JOB_CONDITION: u32 = 4u;
const JOB_ELEMENT_LIMIT: u32 = 5u;
const JOB_INSTANCE_LIMIT: u32 = 6u;
const JOB_DRAW_COUNT: u32 = 7u;
const JOB_DRAW_INDEX: u32 = 8u;
const JOB_PRIMITIVE_COUNTERS: u32 = 9u;
const JOB_VERTEX_COUNTERS: u32 = 12u;
const JOB_WORDS: u32 = 14u;

fn count_draw(job: u32, vertices: u32, primitives: u32, instances: u32) {
    for (var counter = JOB_PRIMITIVE_COUNTERS; counter < JOB_WORDS; counter++) {
        let amount = select(primitives, vertices, counter >= JOB_VERTEX_COUNTERS);
        add_to_counter(word(job + counter), wide_product(amount, instances));
    }
}
