//! Any text file as UTF-8 with `\n` for line ends.

use crate::error::{Error, Result};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

pub struct TextFile<'a> {
    pub path: &'a Path,
    pub encoding: &'static Encoding,
}

pub fn first_bytes(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| {
        // A pipe could not be read a second time.
        if !file.metadata()?.is_file() {
            return Err(io::Error::other("not a regular file"));
        }
        file.take(512).read_to_end(&mut bytes)
    });
    read.map(|_| bytes).map_err(|cause| unreadable(path, cause))
}

pub fn unreadable(path: &Path, cause: impl std::error::Error) -> Error {
    Error::failed(&path.display().to_string(), cause)
}

impl<'a> TextFile<'a> {
    /// UTF-16 if it looks like it, otherwise UTF-8.
    pub fn unicode(path: &'a Path) -> Result<Self> {
        let start = first_bytes(path)?;
        let encoding = match start.as_slice() {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                return Err(unreadable(path, io::Error::other("it is UTF-32; save it as UTF-8")));
            }
            [0x1f, 0x8b, ..] => {
                return Err(unreadable(
                    path,
                    io::Error::other("it is compressed; gunzip it first"),
                ));
            }
            [_, 0, ..] => UTF_16LE,
            [0, _, ..] => UTF_16BE,
            _ => Encoding::for_bom(&start).map_or(UTF_8, |(encoding, _)| encoding),
        };
        Ok(Self { path, encoding })
    }

    /// Turns to Windows-1252 if the file is not UTF-8, and then returns the first line that is not.
    pub fn fall_back_to_code_page(&mut self) -> Result<Option<u64>> {
        let (mut first_other, mut has_unicode) = (None, false);
        for (line, bytes) in (1..).zip(self.open()?.split(b'\n')) {
            match str::from_utf8(&bytes.map_err(|cause| unreadable(self.path, cause))?) {
                Ok(text) => has_unicode |= !text.is_ascii(),
                Err(_) => first_other = first_other.or(Some(line)),
            }
        }
        match first_other {
            Some(line) if has_unicode => {
                let cause = format!(
                    "line {line} is not UTF-8, and other lines are; save it as UTF-8, or give --encoding"
                );
                return Err(unreadable(self.path, io::Error::other(cause)));
            }
            Some(_) => self.encoding = WINDOWS_1252,
            None => {}
        }
        Ok(first_other)
    }

    /// Invalid UTF-8 is passed on as it is, for the reader to report, and not papered over.
    pub fn open(&self) -> Result<impl BufRead + use<>> {
        let file = File::open(self.path).map_err(|cause| unreadable(self.path, cause))?;
        let encoding = Some(self.encoding).filter(|encoding| *encoding != UTF_8);
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(encoding)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(file);
        Ok(BufReader::new(LineEnds { inner: decoded, after_return: false }))
    }
}

struct LineEnds<R> {
    inner: R,
    after_return: bool,
}

impl<R: Read> Read for LineEnds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let mut bytes = vec![0; buffer.len()];
            let length = self.inner.read(&mut bytes)?;
            bytes.truncate(length);
            bytes.retain(|byte| {
                !(std::mem::replace(&mut self.after_return, *byte == b'\r') && *byte == b'\n')
            });
            for (out, byte) in buffer.iter_mut().zip(&bytes) {
                *out = if *byte == b'\r' { b'\n' } else { *byte };
            }
            // Returning 0 for a lone dropped `\n` would say that the file has ended.
            if length == 0 || !bytes.is_empty() {
                return Ok(bytes.len());
            }
        }
    }
}
