//! Damaged files give an answer or an error, and never hold more than their size allows.

use std::io::Cursor;

use super::{array::MAX_DEPTH, *};

const FILES: [(&[u8], Kind); 5] = [
    (include_bytes!("../../../../tests/data/v6.mat"), Kind::Mat5),
    (include_bytes!("../../../../tests/data/v7.mat"), Kind::Mat5),
    (include_bytes!("../../../../tests/data/int16.npy"), Kind::Npy),
    (include_bytes!("../../../../tests/data/big-endian-fortran.npy"), Kind::Npy),
    (include_bytes!("../../../../tests/data/archive.npz"), Kind::Npz),
];

fn parse(bytes: &[u8], kind: Kind) -> Result<Vec<Array>> {
    let mut walk = Walk { wanted: &|_| true, contents: Contents::default(), visited: 0 };
    walk_bytes(Cursor::new(bytes), bytes.len() as u64, kind, &mut walk).map(|()| walk.contents.arrays)
}

fn mutated(clean: &[u8], random: &mut fastrand::Rng) -> Vec<u8> {
    let mut bytes = clean.to_vec();
    for _ in 0..random.usize(1..4) {
        let (at, extreme) = (random.usize(..bytes.len()), random.choice([0, 0x7F, 0xFF, b'9']).unwrap());
        match random.usize(..8) {
            0 => bytes.truncate(at + 1),
            1 => bytes.insert(at, extreme),
            2 | 3 => bytes[at..].iter_mut().take(random.usize(1..9)).for_each(|byte| *byte = extreme),
            _ => bytes[at] = random.u8(..),
        }
    }
    bytes
}

#[test]
fn mutated_files_neither_panic_nor_grow() {
    let mut random = fastrand::Rng::with_seed(150);
    for (clean, kind) in FILES {
        assert!(parse(clean, kind).unwrap().iter().any(|array| array.values.len() == 30));
        let mut refused = 0;
        for _ in 0..10_000 {
            let arrays = parse(&mutated(clean, &mut random), kind).inspect_err(|_| refused += 1).unwrap_or_default();
            assert!(arrays.iter().all(|array| array.values_are != Values::Real
                || array.values.len() as u64 == array.size() && array.size() < 1000));
        }
        assert!((1000..10_000).contains(&refused), "{refused}");
    }
}

#[test]
fn mutated_hdf5_files_do_not_panic() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(151));
    let files: [(&[u8], Kind); 3] = [
        (include_bytes!("../../../../tests/data/octave.mat"), Kind::Octave),
        (include_bytes!("../../../../tests/data/v73.mat"), Kind::Mat73),
        (include_bytes!("../../../../tests/data/fire.sofa"), Kind::Hdf5),
    ];
    for (clean, kind) in files {
        let (path, mut refused) = (folder.path().join("mutated"), 0);
        for _ in 0..1000 {
            std::fs::write(&path, mutated(clean, &mut random)).unwrap();
            refused += usize::from(read(&path, kind, &|_| true).is_err());
        }
        assert!((50..1000).contains(&refused), "{refused}");
    }
}

#[test]
fn nesting_has_a_limit() {
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<u8>>();
    // The flags, a shape of 1 × 1, a name, and the content.
    let matrix = |class: u32, content: Vec<u8>| {
        [words(&[14, 40 + content.len() as u32, 6, 8, class, 0, 5, 8, 1, 1, 0x1_0001, u32::from(b'c')]), content]
            .concat()
    };
    let nested = |depth: usize| {
        let cells = (0..depth).fold(matrix(6, words(&[0x1_0002, 7])), |inner, _| matrix(1, inner));
        parse(&[&FILES[0].0[..128], &cells].concat(), Kind::Mat5)
    };
    assert_eq!(nested(MAX_DEPTH).unwrap()[0].values, [7.0]);
    assert!(nested(5000).unwrap_err().to_string().contains("32 deep"));
}
