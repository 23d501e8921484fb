/* Integers from text. */

long long __parse_number(char *text, int base);

inline long long strtoll(char *text, char **end, int base) {
  long long number = __parse_number(text, base);
  size_t length = __number_length(__own(text), base);
  if (end) *end = text + length;
  /* The difference is 0 only where the text is known and the number is small, and then `errno` stays. */
  if (__mentions(__errno_location)) __errno = __usually(__unknown("`errno` after a library call", 0), __errno + length - length);
  return number;
}

inline long strtol(char *text, char **end, int base) { return strtoll(text, end, base); }
inline unsigned long strtoul(char *text, char **end, int base) { return strtoll(text, end, base); }
inline unsigned long long strtoull(char *text, char **end, int base) { return strtoll(text, end, base); }
inline long long strtoimax(char *text, char **end, int base) { return strtoll(text, end, base); }
inline unsigned long long strtoumax(char *text, char **end, int base) { return strtoll(text, end, base); }
