//! Which code page a file is in, if it is not Unicode. In those of Japanese, Chinese and Korean, a
//! character's second byte may look like `|` or a letter.

use super::{Request, Texts};
use crate::error::Diagnostic;
use crate::phrase::clipped;
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{BIG5, EUC_JP, EUC_KR, Encoding, GBK, SHIFT_JIS, WINDOWS_1252};

const DOUBLE_BYTE: [&Encoding; 5] = [SHIFT_JIS, GBK, BIG5, EUC_KR, EUC_JP];
const SAMPLED_BYTES: usize = 1 << 16;

#[derive(Clone, Copy)]
pub struct CodePage {
    pub encoding: &'static Encoding,
    /// None of the model's names bears it out.
    is_guessed: bool,
}

impl CodePage {
    /// A guess matters where it has spelled a label.
    pub fn doubt(self, labels: &[Option<Texts>], file: &str) -> Option<Diagnostic> {
        let mut labels = labels.iter().flatten().flat_map(|texts| &texts.all);
        let label = clipped(labels.find(|label| self.is_guessed && !label.is_ascii())?);
        let message =
            format!("{file} is taken to be in {}, with the label `{label}`", self.encoding.name());
        Some(Diagnostic::new(message).with_help("if that is garbled, save the file in UTF-8"))
    }
}

/// `None` stands for Windows-1252.
pub fn double_byte(bytes: &[u8], request: &Request) -> Option<CodePage> {
    let lines = bytes.split_inclusive(|byte| matches!(byte, b'\n' | b'\r'));
    let mut sample = Vec::new();
    for line in lines.filter(|line| !line.is_ascii()) {
        if sample.len() > SAMPLED_BYTES {
            break;
        }
        sample.extend_from_slice(line);
    }
    let text = |encoding: &'static Encoding| {
        encoding.decode_without_bom_handling_and_without_replacement(&sample)
    };
    let keys = || request.names.iter().map(|name| &name.key).filter(|key| !key.is_ascii());
    let has_name = |text: &str| keys().any(|key| text.contains(key));
    let is_borne_out =
        |encoding: &&'static Encoding| text(encoding).is_some_and(|own| has_name(&own));
    if is_borne_out(&WINDOWS_1252) || has_name(&String::from_utf8_lossy(&sample)) {
        return None;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample, true);
    let guess =
        Some(detector.guess(None, Utf8Detection::Deny)).filter(|own| DOUBLE_BYTE.contains(own));
    match guess.into_iter().chain(DOUBLE_BYTE).find(is_borne_out) {
        Some(encoding) => Some(CodePage { encoding, is_guessed: false }),
        None => guess.map(|encoding| CodePage { encoding, is_guessed: true }),
    }
}
