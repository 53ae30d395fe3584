//! A run with no user: it tries each setting of the switches, and checks what was counted.

use wgpu_gl_query::{Context, SampleCounting};

use crate::common::image::Image;
use crate::common::{Framebuffer, Result};
use crate::panel::{Readings, Switches};
use crate::screen::Screen;

const SETTINGS: [Switches; 4] = [
    Switches { is_culled: false, counting: SampleCounting::Emulated },
    Switches { is_culled: true, counting: SampleCounting::Emulated },
    Switches { is_culled: false, counting: SampleCounting::Auto },
    Switches { is_culled: true, counting: SampleCounting::Auto },
];
const FRAMES_PER_SETTING: usize = 5;
pub const FRAMES: usize = SETTINGS.len() * FRAMES_PER_SETTING;

/// What one setting gave.
#[derive(Debug)]
struct Counts {
    skipped: usize,
    samples: u64,
    caption: u64,
}

#[derive(Default)]
pub struct Tour {
    counts: Vec<Counts>,
}

impl Tour {
    /// The setting for a frame. In the last frame of each, the readings are those of that setting.
    pub fn step(&mut self, frame: usize, readings: &Readings) -> Switches {
        if let (true, Some(report)) = ((frame + 1).is_multiple_of(FRAMES_PER_SETTING), &readings.report) {
            let caption = readings.caption.unwrap_or(0);
            self.counts.push(Counts { skipped: report.skipped(), samples: report.samples, caption });
        }
        SETTINGS[frame / FRAMES_PER_SETTING]
    }

    /// Waits, so that every run has the same results in the same frames. Saves the last one.
    pub fn end_frame(&mut self, screen: &Screen, gl: &mut Context, framebuffer: &Framebuffer) -> Result {
        gl.wait_idle()?;
        if screen.frames_shown + 1 < FRAMES {
            return Ok(());
        }
        let mut image = Image::read(gl, &screen.device, &framebuffer.color)?;
        if screen.configuration.format == wgpu::TextureFormat::Bgra8Unorm {
            image.pixels.iter_mut().for_each(|pixel| pixel.swap(0, 2));
        }
        // The panel is dark, and lies on the sky.
        if image.at(14, 60)[..3].iter().any(|&channel| channel > 100) {
            return Err("the panel is not in the picture".into());
        }
        image.save("panel.png")
    }

    pub fn check(&self, readings: &Readings) -> Result {
        let is_right = |(index, (counts, setting)): &(usize, (&Counts, Switches))| {
            println!("{setting:?}: {counts:?}");
            // Culling changes the order of the draws, and so the overdraw. The way of counting must change nothing.
            let emulated = &self.counts[index % 2];
            (counts.skipped > 0) == setting.is_culled && counts.samples == emulated.samples && counts.caption > 0
        };
        if self.counts.iter().zip(SETTINGS).enumerate().filter(is_right).count() != SETTINGS.len() {
            return Err("the settings do not agree, or the text was not counted".into());
        }
        let [frame] = &readings.scopes[..] else { return Err("the profiler has no frame".into()) };
        // A device without timestamps in passes gives no times.
        let times = frame.nested_queries.iter().filter_map(|scope| scope.time.clone().zip(frame.time.clone()));
        let is_nested = times
            .into_iter()
            .all(|(part, whole)| whole.start <= part.start && part.start <= part.end && part.end <= whole.end);
        if frame.nested_queries.len() == 3 && is_nested {
            Ok(())
        } else {
            Err(format!("bad scopes: {frame:#?}").into())
        }
    }
}
