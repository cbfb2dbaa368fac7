//! Defaults that several fields have.

pub fn one() -> u32 {
    1
}

pub fn two() -> u32 {
    2
}

pub fn hundred() -> u32 {
    100
}
