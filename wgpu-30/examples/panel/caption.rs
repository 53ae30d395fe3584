//! A line of text, drawn by glyphon as in any wgpu program.

use glyphon::{Attrs, Buffer, Cache, Color, Family, FontSystem, Metrics, Resolution, Shaping, SwashCache};
use glyphon::{TextArea, TextAtlas, TextBounds, TextRenderer, Viewport, fontdb};

use crate::common;
use crate::screen::Screen;

pub struct Caption {
    fonts: FontSystem,
    glyphs: SwashCache,
    text: Buffer,
    atlas: TextAtlas,
    viewport: Viewport,
    renderer: TextRenderer,
}

impl Caption {
    pub fn new(screen: &Screen, line: &str) -> Self {
        let Screen { device, queue, configuration, .. } = screen;
        // The machine may have no fonts, and egui brings its own.
        let mut database = fontdb::Database::new();
        for font in egui::FontDefinitions::default().font_data.values() {
            database.load_font_source(fontdb::Source::Binary(font.font.clone()));
        }
        let mut fonts = FontSystem::new_with_locale_and_db("en".to_owned(), database);
        let mut text = Buffer::new(&mut fonts, Metrics::new(26.0, 32.0));
        text.set_text(line, &Attrs::new().family(Family::Name("Hack")), Shaping::Advanced, None);
        text.shape_until_scroll(&mut fonts, false);

        let cache = Cache::new(device);
        let mut atlas = TextAtlas::new(device, queue, &cache, configuration.format);
        let depth = common::depth_test(wgpu::CompareFunction::Always, false);
        let renderer = TextRenderer::new(&mut atlas, device, wgpu::MultisampleState::default(), depth);
        Self { fonts, glyphs: SwashCache::new(), text, atlas, viewport: Viewport::new(device, &cache), renderer }
    }

    pub fn prepare(&mut self, screen: &Screen) -> Result<(), glyphon::PrepareError> {
        let [width, height] = screen.size();
        self.viewport.update(&screen.queue, Resolution { width, height });
        let Self { fonts, glyphs, text, atlas, viewport, renderer } = self;
        let area = |offset: f32, default_color: Color| TextArea {
            buffer: text,
            left: width as f32 - 540.0 + offset,
            top: height as f32 - 48.0 + offset,
            scale: 1.0,
            bounds: TextBounds::default(),
            default_color,
            custom_glyphs: &[],
        };
        let shadowed = [area(2.0, Color::rgb(0, 0, 0)), area(0.0, Color::rgb(255, 255, 255))];
        renderer.prepare(&screen.device, &screen.queue, fonts, atlas, viewport, shadowed, glyphs)
    }

    pub fn render(&self, pass: &mut wgpu::RenderPass<'_>) -> Result<(), glyphon::RenderError> {
        self.renderer.render(&self.atlas, &self.viewport, pass)
    }
}
