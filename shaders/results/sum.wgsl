// Runs one thread for each job, which adds to a counter. The counter then stands for the many cells of a value record,
// or for a word of the caller's.

struct Parameters {
    jobs: u32,
    count: u32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;

// Twin: gpu::arena::records::SumJob.
const SUM_VALUE: u32 = 0u;
const SUM_WORD: u32 = 1u;
const SUM_COUNTER: u32 = 2u;
const SUM_WORDS: u32 = 3u;

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if thread_number(id) < parameters.count {
        let job = parameters.jobs + thread_number(id) * SUM_WORDS;
        var amount = vec2u(word(word(job + SUM_WORD)), 0u);
        if word(job + SUM_VALUE) != 0u {
            amount = value_of(word(job + SUM_VALUE));
        }
        add_to_counter(word(job + SUM_COUNTER), amount);
    }
}
