/* Models are plain C with no preprocessor, and the user's own definition of a name wins over them.
 *
 * An `inline` model is expanded at each call. Its parameters cannot be assigned, and its steps, checks and accesses
 * are shown at the call. Going through a pointer that the user passed is checked, and is an access that can race
 * unless it points to a struct that is declared here. A model's own variables have no checks and no races. An `if`
 * with a constant condition leaves out its dead arm. Any other model is called as a function.
 *
 * A schedule counts steps, and must replay under later versions. So new work goes into an atomic block with an
 * existing step, which together are one step, or into a block of its own that starts with `__begin_bookkeeping()`.
 *
 * Intrinsics, each one step or expression of the intermediate representation:
 *   __begin_atomic()  __end_atomic()  __assume(condition)  __exit()  __delay(time)
 *   __lock(lock, mode)  __unlock(lock)  __release(lock), which has no check  __holds(lock)  __require_held(lock)
 *   __try_lock(lock, mode), only as a condition
 *   __enqueue(queue, is_ordered)  __wake(queue, which)  __is_first_in_queue()
 *   __park("what for", subject, wakeup)  __await("what for", subject, condition), where {} names the subject
 *   __await_turn("what for", subject, condition)  __await_due("what for", subject, condition, missed)
 *   __idle_until(condition), the other kinds of `Waiting` in the IR
 *   __event_check("what must hold", subject), which is its bit in `missed`  __remark("for the schedule", subject)
 *   __own_copy(model, function), a copy of the model function with its own callees, under the other's name
 *   __store_narrowly(pointer, value), as `Builtin` in the IR explains
 *   __spawn(&handle, function, argument)  __join(handle)  __join_pointer(handle)  __join_int(handle)
 *   __end_thread(result)  __self()  __is_written_as_self(handle), a constant that is 1 if the argument is `__self()`
 *   __is_named(pointer), a constant that is 1 if the argument is the address of a variable or of a fixed part of one
 *   __initialise(synchronizer)  __destroy(synchronizer)  __detach(handle)  __pick_time(&word)  __bookkeeping()
 *   __approximate()  __pick_nothing(&word)  __enter_handler()  __reclaim(pointer), which are the IR's `Marker`s
 *   __faults(), a constant that is 1 if allocation and the creation of threads can fail
 *   __allocate(count, size, contents)  __copy(to, from, size)  __fill(to, byte, size)  __bytes_from(pointer)
 *   __allocate(count, size, contents, kind), for what `free` does not take
 *   __input(low, high)  __unknown("why", a value of its type)  __foreign()
 *   __usually(any, usual), as `Expr` in the IR explains
 *   __check_pointer(pointer)  __own(pointer), which is the same pointer without checks or accesses
 *   __users(pointer), which is the same pointer with them
 *   __unsupported("what")  __assumption("text")  __doubt("claim"), an assertion that is unknown wherever it is reached
 *   __mentions(word, ...), which is 1 if the user's code has one of the words
 *   __initialised_kind_offset(), which is where in a mutex the user's initialisers put a kind, or 0 if none does
 *   __call_main()  __call_constructors()  __call_destructors()
 */

typedef unsigned long size_t;

enum { EXCLUSIVE, RECURSIVE, SHARED };
enum { NEVER, SPURIOUS, TIMEOUT };
enum { ALL, ONE, MYSELF };
enum { ZERO, UNWRITTEN, INPUT, UNKNOWN };
enum { ON_STACK, MAPPED, OF_LIBRARY };

enum { EPERM = 1, EINTR = 4, EAGAIN = 11, EBUSY = 16, EINVAL = 22, EDEADLK = 35, ETIMEDOUT = 110 };

enum {
  HANDLES_SIGNALS = __mentions(signal, __sysv_signal, sysv_signal, bsd_signal, sigset, sigaction),
  CANCELS = __mentions(pthread_cancel),
  NAMES_OWN_THREAD = __mentions(pthread_self, thrd_current)
};

static _Thread_local int __errno, __h_errno;

inline _Bool __is_usual_run(void) { return __usually((_Bool)0, 1); }

inline int *__errno_location(void) { return __users(&__errno); }
inline int *__h_errno_location(void) { return __users(&__h_errno); }

inline void __clobber_errno(void) {
  if (__mentions(__errno_location)) __errno = __unknown("`errno` after a library call", 0);
  if (__mentions(__h_errno_location)) __h_errno = __unknown("`h_errno` after a library call", 0);
}

/* An outcome of a call that is not followed. */
inline int __outcome(void) {
  __set_errno();
  return __unknown("the result of a library call", 0);
}

inline void __begin_bookkeeping(void) {
  __begin_atomic();
  __bookkeeping();
}

/* Three choices that no violation may rest on. At an `__unknown` one, concrete execution gives up. This one it takes
 * both ways, so that it can still prove. */
inline _Bool __either_way(void) {
  __approximate();
  return __input(0, 1);
}

/* This one it takes to be false, so that it can still find errors. */
inline _Bool __perhaps(void) {
  long choice = __unknown("whether a signal comes", 0l);
  __pick_nothing(&choice);
  return choice;
}

inline void __may_wait_for_ever(void) { __await("the library", 0, __unknown("whether a wait ever ends", (_Bool)0)); }

inline _Bool __has_fault(void) { return __faults() && __input(0, 1); }

inline void __read_time(void *time) { __read_bytes(time, 2 * sizeof(long)); }

enum { NANOSECONDS = 1000000000 };

inline _Bool __is_bad_time(long *time) {
  __read_time(time);
  long nanoseconds = __own(time)[1];
  __pick_time(&nanoseconds);
  return (nanoseconds < 0) | (nanoseconds >= NANOSECONDS);
}

/* Waits take only `CLOCK_REALTIME` and `CLOCK_MONOTONIC`. */
inline _Bool __is_bad_clock(unsigned clock) { return clock > 1; }

/* FairThreads programs from the days of 32 bits take a result in an `int`, which only `batman run` forgives. */
inline void __store_result(void **result, void *value) {
  if (!__mentions(ft_scheduler_create) || !__store_narrowly(result, value)) *result = value;
}

inline int __fail(int error) {
  if (__mentions(__errno_location)) __errno = error;
  return -1;
}

inline void __VERIFIER_atomic_begin(void) { __begin_atomic(); }
inline void __VERIFIER_atomic_end(void) { __end_atomic(); }
inline void __VERIFIER_assume(int condition) { __assume(condition); }
inline void assume_abort_if_not(int condition) { if (!condition) __exit(); }
