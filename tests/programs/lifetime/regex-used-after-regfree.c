// `regfree` ends the life of a compiled pattern, although its `regex_t` stays.
// lifetime fails
#include <regex.h>

int main(void) {
    regex_t pattern;
    if (regcomp(&pattern, "a+", 0)) return 1;
    regfree(&pattern);
    return regexec(&pattern, "aa", 0, 0, 0);
}
