/* Synchronizers that the kernel keeps: named semaphores, futexes and the locks of files. */

enum { CREATE_NEW = 0300 };

/* A semaphore that is not surely new may be another name for any of the program's, or be used by another process. */
static _Bool __has_shared_semaphore;

inline _Bool __may_be_shared(void) { return __mentions(sem_open) && __has_shared_semaphore; }

inline void *sem_open(char *name, int flags, int mode, unsigned permits) {
  __assumption("No other process opens a named semaphore that the program has created with `O_EXCL`.");
  __read_string(name);
  if (__either_way()) {
    __set_errno();
    return 0;
  }
  int *semaphore = __allocate(4, sizeof(long), ZERO, OF_LIBRARY);
  if ((flags & CREATE_NEW) == CREATE_NEW) *semaphore = permits;
  else __has_shared_semaphore = 1;
  return semaphore;
}

inline void __before_semop(void) { __may_wait_for_ever(); }
inline void __before_semtimedop(void) { __may_wait_for_ever(); }
inline void __before_flock(void) { __may_wait_for_ever(); }
inline void __before_lockf(void) { __may_wait_for_ever(); }

enum { FUTEX_WAIT, FUTEX_WAKE, FUTEX_COMMAND = 127, EVERY_WAITER = 0x7fffffff };

/* A wait may end spuriously, which covers the waiters that a wake-up of several takes beyond the first. */
inline long __futex(long number, int *word, int operation, int value, void *timeout, void *other_word) {
  __approximate();
  if ((operation & FUTEX_COMMAND) == FUTEX_WAIT) {
    if (timeout) __read_time(timeout);
    __begin_atomic();
    if (*word != value) {
      __end_atomic();
      return __fail(EAGAIN);
    }
    __enqueue(__own(word), 0);
    __end_atomic();
    if (timeout) __park("futex `{}`", word, TIMEOUT);
    else __park("futex `{}`", word, SPURIOUS);
    if (__input(0, 1)) return 0;
    return __fail(timeout && __input(0, 1) ? ETIMEDOUT : EINTR);
  }
  if ((operation & FUTEX_COMMAND) == FUTEX_WAKE) {
    if (value == EVERY_WAITER) __wake(__own(word), ALL);
    else __wake(__own(word), ONE);
    return __unknown("how many threads a futex wakes", 0u) % EVERY_WAITER;
  }
  __may_wait_for_ever();
  __write_up_to(word, sizeof *word);
  if (other_word) __write_up_to(other_word, sizeof *word);
  return __outcome();
}
