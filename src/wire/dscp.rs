//! The code points of differentiated services.

use std::str::FromStr;

use crate::engine::settings::deserialize_from_str;

/// Written by number or by name.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Dscp(pub u8);

impl FromStr for Dscp {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        // RFC 2474 section 4.2.2.1, RFC 2597 section 6, RFC 3246 section 2.7 and RFC 8622.
        let code = match text.trim().to_ascii_lowercase().as_bytes() {
            b"ef" => Some(46),
            b"le" => Some(1),
            [b'c', b's', class @ b'0'..=b'7'] => Some(8 * (class - b'0')),
            [b'a', b'f', class @ b'1'..=b'4', drop @ b'1'..=b'3'] => {
                Some(8 * (class - b'0') + 2 * (drop - b'0'))
            }
            _ => text.trim().parse().ok().filter(|&code| code < 64),
        };
        code.map(Self).ok_or_else(|| {
            format!("`{text}` is not a DSCP: write 0 to 63, or EF, AF11 to AF43, CS0 to CS7 or LE")
        })
    }
}

deserialize_from_str!(Dscp);
