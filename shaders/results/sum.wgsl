// Runs one thread for each value record, which adds the record to a counter. The counter then stands for many cells.

struct Parameters {
    jobs: u32,
    count: u32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;

// Twin: gpu::arena::records::SumJob.
const SUM_VALUE: u32 = 0u;
const SUM_COUNTER: u32 = 1u;
const SUM_WORDS: u32 = 2u;

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if thread_number(id) < parameters.count {
        let job = parameters.jobs + thread_number(id) * SUM_WORDS;
        add_to_counter(word(job + SUM_COUNTER), value_of(word(job + SUM_VALUE)));
    }
}
