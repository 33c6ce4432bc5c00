//! Huffman codes of bounded length, in the canonical form that deflate uses.

/// The most symbols of an alphabet.
const SYMBOLS: usize = 288;
/// Counts below this are sorted by counting. Nearly all are.
const BUCKETS: usize = 64;

/// Sets each symbol's length in bits, at most `most`, and 0 where its count is 0.
pub fn lengths(counts: &[u32], most: usize, lengths: &mut [u8]) {
    let (mut entries, mut starts) = ([0; SYMBOLS], [0_u16; BUCKETS + 1]);
    let bucket = |count: u32| (count as usize).min(BUCKETS - 1);
    counts.iter().for_each(|&count| starts[bucket(count) + 1] += 1);
    (1..=BUCKETS).for_each(|at| starts[at] += starts[at - 1]);
    // A code needs two symbols, so unused ones may have to stand in.
    let (first, large) =
        (usize::from(starts[1]).min(counts.len() - 2), usize::from(starts[BUCKETS - 1]));
    for (symbol, &count) in (0..).zip(counts) {
        entries[usize::from(starts[bucket(count)])] = count << 9 | symbol;
        starts[bucket(count)] += 1;
    }
    entries[large..counts.len()].sort_unstable();
    let entries = &entries[first..counts.len()];

    // The two lightest of the leaves and the joints so far make the next joint.
    let (mut weights, mut parents) = ([u32::MAX; SYMBOLS], [0_u16; SYMBOLS]);
    let (mut leaf, mut joint, root) = (0, 0, entries.len() - 2);
    for next in 0..=root {
        let mut weight = 0;
        for _ in 0..2 {
            let leaf_weight = entries.get(leaf).map_or(u32::MAX, |entry| entry >> 9);
            let takes_leaf = leaf_weight <= weights[joint];
            weight += leaf_weight.min(weights[joint]);
            parents[joint] = next as u16;
            leaf += usize::from(takes_leaf);
            joint += usize::from(!takes_leaf);
        }
        weights[next] = weight;
    }
    // From the root down, each joint turns one leaf into two that are a bit longer. One that
    // would pass the limit takes a shorter leaf, so the code stays complete.
    let (mut by_length, mut depths) = ([0_u16; 16], [0_u8; SYMBOLS]);
    by_length[1] = 2;
    for joint in (0..root).rev() {
        depths[joint] = depths[usize::from(parents[joint])] + 1;
        let mut length = usize::from(depths[joint]).min(most - 1);
        while by_length[length] == 0 {
            length -= 1;
        }
        by_length[length] -= 1;
        by_length[length + 1] += 2;
    }
    lengths.fill(0);
    let mut rest = entries;
    for length in (1..=most).rev() {
        for entry in rest.split_off(..usize::from(by_length[length])).unwrap_or_default() {
            lengths[(entry & 511) as usize] = length as u8;
        }
    }
}

/// Sets each symbol's code, with its first bit lowest, as it is written.
pub const fn codes(lengths: &[u8], codes: &mut [u16]) {
    let (mut next, mut at) = ([0_u32; 17], 0);
    while at < lengths.len() {
        next[lengths[at] as usize + 1] += 1;
        at += 1;
    }
    (next[1], at) = (0, 2);
    while at < 16 {
        next[at] = (next[at - 1] + next[at]) << 1;
        at += 1;
    }
    at = 0;
    while at < lengths.len() {
        let length = lengths[at] as usize;
        codes[at] = ((next[length] << (16 - length)) as u16).reverse_bits();
        next[length] += 1;
        at += 1;
    }
}
