//! The rectangle workloads, through measurements and scoped conditions in place of GL's calls.

use wgpu_gl_query::{Measurement, Target};

use super::ours::Ours;
use super::{BACKGROUND, OCCLUDER, Pattern, RECTANGLES, conditional, queried};
use crate::common::Result;
use crate::{Contender, Gpu};

pub struct Scoped(Ours);

impl Scoped {
    /// `pattern` is [`Pattern::Queries`] or [`Pattern::Batched`].
    pub fn new(gpu: &Gpu, pattern: Pattern) -> Result<Self> {
        Ours::new(gpu, pattern, RECTANGLES).map(Self)
    }
}

impl Contender for Scoped {
    fn run(&mut self) -> Result {
        let Ours { gl, framebuffer, pipeline, pattern, results, .. } = &mut self.0;
        let mut pass = framebuffer.begin(gl, BACKGROUND);
        pass.set_pipeline(pipeline);
        pass.draw(OCCLUDER, 0..1)?;
        let mut measurements: Vec<Measurement> = Vec::with_capacity(RECTANGLES as usize);
        for index in 0..RECTANGLES {
            let scope = pass.measure(Target::AnySamplesPassed, "rectangle")?;
            pass.draw(queried(index), 0..1)?;
            measurements.push(scope.end());
        }
        for (visible, index) in measurements.iter().zip(0..).filter(|_| *pattern == Pattern::Batched) {
            let _scope = pass.only_if(visible)?;
            pass.draw(conditional(index), 0..1)?;
        }
        drop(pass);
        gl.wait_idle()?;
        results.clear();
        for measurement in measurements {
            results.push(measurement.poll()?.ok_or("no result")?);
        }
        Ok(())
    }

    fn check(&mut self) -> Result<String> {
        self.0.check()
    }
}
