//! The ways in which files store numbers.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    I8,
    I16,
    U16,
    I24,
    I32,
    I64,
    F32,
    F64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding {
    number: Number,
    big_endian: bool,
}

impl Encoding {
    pub fn big(number: Number) -> Self {
        Self { number, big_endian: true }
    }

    pub fn little(number: Number) -> Self {
        Self { number, big_endian: false }
    }

    /// The bytes of one number.
    pub fn size(self) -> usize {
        match self.number {
            Number::I8 => 1,
            Number::I16 | Number::U16 => 2,
            Number::I24 => 3,
            Number::I32 | Number::F32 => 4,
            Number::I64 | Number::F64 => 8,
        }
    }

    /// Appends every whole number in `bytes`.
    pub fn decode(self, bytes: &[u8], values: &mut Vec<f64>) {
        match self.number {
            Number::I8 => self.each(bytes, values, |raw| i8::from_le_bytes(raw).into()),
            Number::I16 => self.each(bytes, values, |raw| i16::from_le_bytes(raw).into()),
            Number::U16 => self.each(bytes, values, |raw| u16::from_le_bytes(raw).into()),
            Number::I24 => {
                self.each(bytes, values, |[a, b, c]| {
                    (i32::from_le_bytes([0, a, b, c]) >> 8).into()
                });
            }
            Number::I32 => self.each(bytes, values, |raw| i32::from_le_bytes(raw).into()),
            Number::I64 => self.each(bytes, values, |raw| i64::from_le_bytes(raw) as f64),
            Number::F32 => self.each(bytes, values, |raw| f32::from_le_bytes(raw).into()),
            Number::F64 => self.each(bytes, values, f64::from_le_bytes),
        }
    }

    fn each<const N: usize>(
        self,
        bytes: &[u8],
        values: &mut Vec<f64>,
        little: impl Fn([u8; N]) -> f64,
    ) {
        let numbers = bytes.as_chunks::<N>().0.iter().copied();
        if self.big_endian {
            values.extend(numbers.map(|raw| little(std::array::from_fn(|byte| raw[N - 1 - byte]))));
        } else {
            values.extend(numbers.map(little));
        }
    }
}
