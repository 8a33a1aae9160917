//! Joins the page's files into one HTML document, which therefore loads nothing.

use base64::prelude::{BASE64_STANDARD, Engine};
use sha2::{Digest, Sha256};

/// Each after those that it imports. They end up in one scope, so their top-level names must differ.
const MODULES: &[&str] = &[
    include_str!("page/dom.js"),
    include_str!("page/format.js"),
    include_str!("page/geometry.js"),
    include_str!("page/canvas.js"),
    include_str!("page/picture.js"),
    include_str!("page/region-names.js"),
    include_str!("page/store.js"),
    include_str!("page/cloud.js"),
    include_str!("page/sketch.js"),
    include_str!("page/glyphs.js"),
    include_str!("page/heads.js"),
    include_str!("page/mri.js"),
    include_str!("page/slices.js"),
    include_str!("page/slice-view.js"),
    include_str!("page/lanes.js"),
    include_str!("page/traces.js"),
    include_str!("page/topography.js"),
    include_str!("page/map.js"),
    include_str!("page/fields.js"),
    include_str!("page/average-plots.js"),
    include_str!("page/average-words.js"),
    include_str!("page/averages.js"),
    include_str!("page/movement.js"),
    include_str!("page/listening.js"),
    include_str!("page/hits.js"),
    include_str!("page/readouts.js"),
    include_str!("page/drivers.js"),
    include_str!("page/main.js"),
];

const STYLES: &[&str] = &[include_str!("page/style.css"), include_str!("page/averages.css")];

pub struct Document {
    pub html: String,
    /// The content security policy, which lets only the document's own script and style take effect.
    pub policy: String,
}

impl Document {
    /// The page that asks its server for messages.
    pub fn live() -> Self {
        Self::new("'self'", &[])
    }

    /// The page that carries its messages, as gzipped JSON. They go in as base64, so no name in
    /// them can be taken for markup.
    pub fn report(packed_messages: &[u8]) -> Self {
        Self::new("'none'", packed_messages)
    }

    fn new(connect: &str, packed_messages: &[u8]) -> Self {
        let script: String = MODULES.iter().copied().map(without_imports).collect();
        // Browsers hash the text with its line ends normalised, whatever a checkout made of them.
        let style = STYLES.concat().replace('\r', "");
        let policy = format!(
            "default-src 'none'; script-src '{}'; style-src '{}'; connect-src {connect}; \
             img-src data:; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'",
            hash(&script),
            hash(&style),
        );
        let head = format!(
            "<meta http-equiv=\"Content-Security-Policy\" content=\"{policy}\" />\n\
             <style>{style}</style>\n\
             <script type=\"module\">{script}</script>\n\
             <script type=\"text/plain\" id=\"recording\">{}</script>",
            BASE64_STANDARD.encode(packed_messages),
        );
        Self {
            html: include_str!("page/index.html").replace("<!-- inlined files -->", &head),
            policy,
        }
    }
}

fn without_imports(module: &str) -> String {
    let mut kept = String::new();
    let mut in_import = false;
    for line in module.lines() {
        if in_import || line.starts_with("import ") {
            in_import = !line.ends_with(';');
        } else {
            kept.extend([line, "\n"]);
        }
    }
    kept
}

fn hash(text: &str) -> String {
    format!("sha256-{}", BASE64_STANDARD.encode(Sha256::digest(text)))
}
