//! The ways in which a GL program can read many queries. Drivers differ in which is fastest.

use replay::opengl::{OpenGl, gl};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    InOrder,
    LastFirst,
    AfterFinish,
    ThroughBuffer,
}

impl Reading {
    pub const ALL: [Self; 4] = [Self::InOrder, Self::LastFirst, Self::AfterFinish, Self::ThroughBuffer];

    pub fn name(self) -> &'static str {
        ["in order", "last first", "after glFinish", "through a buffer"][self as usize]
    }
}

/// Query objects, and what they gave when they were last read.
pub struct Queries {
    pub names: Vec<u32>,
    pub results: Vec<u64>,
    reading: Reading,
    buffer: u32,
}

// SAFETY, for every block below: an `OpenGl` has made a context current. Each pointer is to as many live values as
// its call writes, or is an offset in the bound query buffer.

impl Queries {
    pub fn new(opengl: &OpenGl, count: u32, reading: Reading) -> Self {
        let (mut names, results) = (vec![0; count as usize], vec![0u64; count as usize]);
        unsafe { gl::GenQueries(count.cast_signed(), names.as_mut_ptr()) };
        Self { names, buffer: opengl.buffer(gl::COPY_READ_BUFFER, &results), results, reading }
    }

    /// Reads them all, and waits for the GPU to be idle.
    pub fn read_and_finish(&mut self) {
        let read =
            |(&name, result): (&u32, &mut u64)| unsafe { gl::GetQueryObjectui64v(name, gl::QUERY_RESULT, result) };
        let all = self.names.iter().zip(&mut self.results);
        match self.reading {
            Reading::InOrder => all.for_each(read),
            Reading::LastFirst => all.rev().for_each(read),
            Reading::AfterFinish => {
                unsafe { gl::Finish() };
                all.for_each(read);
            }
            Reading::ThroughBuffer => unsafe {
                gl::BindBuffer(gl::QUERY_BUFFER, self.buffer);
                for (place, &name) in self.names.iter().enumerate() {
                    gl::GetQueryObjectui64v(name, gl::QUERY_RESULT, std::ptr::without_provenance_mut(8 * place));
                }
                let bytes = size_of_val(&self.results[..]) as isize;
                gl::GetBufferSubData(gl::QUERY_BUFFER, 0, bytes, self.results.as_mut_ptr().cast());
                gl::BindBuffer(gl::QUERY_BUFFER, 0);
            },
        }
        unsafe { gl::Finish() };
    }
}
