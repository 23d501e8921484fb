//! What a compiler's arguments say about reading a file. No other argument is passed on, so none can load a plugin,
//! run a program or write a file.

/// Each has a value, joined to it or in the next word.
const WITH_VALUE: &[&str] =
    &["-D", "-U", "-I", "-isystem", "-iquote", "-idirafter", "-include", "-imacros", "-isysroot", "--sysroot"];
const ALONE: &[&str] = &["-ansi", "-pthread", "-nostdinc", "-undef", "-trigraphs", "-ffreestanding"];
/// The next word is their value, and no flag.
const OTHERS_WITH_VALUE: &[&str] =
    &["-MF", "-MT", "-MQ", "-Xclang", "-Xlinker", "-Xassembler", "-mllvm", "-include-pch"];
/// These change what a program means, in ways that the analysis does not follow.
const UNFOLLOWED: &[&str] = &[
    "-funsigned-char",
    "-fno-signed-char",
    "-funsigned-bitfields",
    "-fshort-enums",
    "-fshort-wchar",
    "-fpack-struct",
    "-fwrapv",
    "-fno-strict-overflow",
    "-fopenmp",
    "-mx32",
];

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Flags {
    pub preprocessing: Vec<String>,
    pub is_32_bit: bool,
    pub unfollowed: Vec<String>,
    pub output: Option<String>,
}

impl Flags {
    /// `arguments` are those after the compiler's name.
    pub fn sift(arguments: &[String]) -> Result<Self, String> {
        let mut flags = Self::default();
        let mut words = arguments.iter().filter(|word| *word != "-Xpreprocessor").flat_map(|word| {
            word.strip_prefix("-Wp,").map_or_else(|| vec![word.as_str()], |list| list.split(',').collect())
        });
        while let Some(word) = words.next() {
            if OTHERS_WITH_VALUE.contains(&word) {
                words.next();
            } else if word == "-o" {
                flags.output = words.next().map(str::to_owned);
            } else if let Some(&flag) = WITH_VALUE.iter().find(|flag| word.starts_with(**flag)) {
                let joined = word.strip_prefix("--sysroot=").unwrap_or(&word[flag.len()..]);
                let value = if word == flag { words.next().unwrap_or_default() } else { joined };
                // A compiler takes `@name` for a file of further arguments, wherever it stands.
                if value.is_empty() || value.starts_with(['@', '-']) {
                    return Err(format!("`{flag}` has no usable value"));
                }
                flags.preprocessing.extend([flag.to_owned(), value.to_owned()]);
            } else if ALONE.contains(&word) || word.starts_with("-std=") {
                flags.preprocessing.push(word.to_owned());
            } else if matches!(word, "-m32" | "-m64") {
                flags.is_32_bit = word == "-m32";
            } else if UNFOLLOWED.iter().any(|flag| word.starts_with(flag)) {
                flags.unfollowed.push(word.to_owned());
            }
        }
        Ok(flags)
    }
}

#[cfg(test)]
mod tests {
    use super::Flags;

    fn sift(line: &str) -> Result<Flags, String> {
        Flags::sift(&line.split(' ').map(str::to_owned).collect::<Vec<_>>())
    }

    #[test]
    fn only_preprocessing_flags_are_kept_in_their_order() {
        let line = "-O2 -DA=1 -fplugin=p.so -U A -Wp,-DB,-MD,d -MF -Dno -isystem s -B tools -std=c99 --sysroot=/r \
            -Xclang -include -Xclang pch.h -wrapper w -specs=s -m32 -fwrapv -c a.c -o a.o";
        let flags = sift(line).unwrap();
        assert_eq!(flags.preprocessing.join(" "), "-D A=1 -U A -D B -isystem s -std=c99 --sysroot /r");
        assert_eq!(
            (flags.is_32_bit, flags.unfollowed, flags.output),
            (true, vec!["-fwrapv".into()], Some("a.o".into()))
        );
    }

    #[test]
    fn a_value_cannot_bring_in_other_flags() {
        for line in ["-I@more", "-include -fplugin=p.so", "-D"] {
            assert!(sift(line).is_err(), "for {line}");
        }
    }
}
