/* The start and the end of the program, jumps, signals, options, the configuration and the locale. */

enum { MOST_EXIT_HANDLERS = 32 };

static void (*__exit_handlers[MOST_EXIT_HANDLERS])(void);
static int __exit_handler_count;

inline int atexit(void (*handler)(void)) {
  __begin_atomic();
  if (__exit_handler_count >= MOST_EXIT_HANDLERS) __unsupported("more than 32 exit handlers");
  __exit_handlers[__exit_handler_count++] = handler;
  __end_atomic();
  return 0;
}

inline void exit(void) {
  if (__mentions(atexit)) {
    for (;;) {
      __begin_atomic();
      if (__exit_handler_count <= 0) break;
      void (*handler)(void) = __exit_handlers[--__exit_handler_count];
      __end_atomic();
      handler();
    }
    __end_atomic();
  }
  __call_destructors();
  __exit();
}

void __start(void) {
  __call_constructors();
  __call_main();
  exit();
}

inline void abort(void) { __exit(); }
inline void __builtin_trap(void) { __exit(); }
inline void _exit(void) { __exit(); }
inline void _Exit(void) { __exit(); }
inline void quick_exit(void) { __exit(); }
inline int at_quick_exit(void) { __unsupported("`at_quick_exit`"); }
inline int on_exit(void) { __unsupported("`on_exit`"); }
inline void __builtin_unreachable(void) { __unsupported("`__builtin_unreachable`, which may be reached"); }
inline void __builtin_computed_goto(void) { __unsupported("a computed `goto`"); }
inline void *__builtin_label_address(void) { return (void *)__unknown("the address of a label", 0ul); }

/* Until a jump is made, these return just once. */
inline int setjmp(void) { return 0; }
inline int _setjmp(void) { return 0; }
inline int sigsetjmp(void) { return 0; }
inline int __sigsetjmp(void) { return 0; }
inline int __sigsetjmp_cancel(void) { return 0; }
inline void longjmp(void) { __unsupported("`longjmp`"); }
inline void _longjmp(void) { __unsupported("`longjmp`"); }
inline void siglongjmp(void) { __unsupported("`siglongjmp`"); }
inline int setcontext(void) { __unsupported("`setcontext`"); }
inline int swapcontext(void) { __unsupported("`swapcontext`"); }
inline int vfork(void) { __unsupported("`vfork`"); }
inline int clone(void) { __unsupported("`clone`"); }

inline int fork(void) {
  __assumption("After `fork` the child goes on as a copy of the whole process, and shares no memory with it.");
  __set_errno();
  return __unknown("the result of `fork`", 0);
}

enum { SIGKILL = 9, SIGSTOP = 19, LAST_SIGNAL = 31 };

inline _Bool __usually_succeeds(int signal) {
  return __is_usual_run() && signal > 0 && signal <= LAST_SIGNAL && signal != SIGKILL && signal != SIGSTOP;
}

inline void *signal(int number, void *handler) {
  if (handler != (void *)0 && handler != (void *)1) __assumption("No signal handler ever runs.");
  __set_errno();
  size_t previous = __unknown("the previous signal handler", 0ul);
  /* Any address in the lower half is not `SIG_ERR`. */
  return (void *)(__usually_succeeds(number) ? previous / 2 : previous);
}

inline void *__sysv_signal(int number, void *handler) { return signal(number, handler); }
inline void *sysv_signal(int number, void *handler) { return signal(number, handler); }
inline void *bsd_signal(int number, void *handler) { return signal(number, handler); }
inline void *sigset(int number, void *handler) { return signal(number, handler); }

enum { ACTION_BYTES = 128 + 3 * sizeof(long) };

inline int sigaction(int number, void *action, void *previous) {
  if (action) __assumption("No signal handler ever runs.");
  int status = __exchange_action(action, previous, ACTION_BYTES);
  return __usually_succeeds(number) ? 0 : status;
}

enum { HANDLES_SIGNALS = __mentions(signal, __sysv_signal, sysv_signal, bsd_signal, sigset, sigaction) };

inline int __schedule_signal(void) {
  if (HANDLES_SIGNALS) {
    __unsupported("a signal that the program may handle");
  }
  return __outcome();
}

inline int __send_signal(int number) {
  if (number == 0) return __outcome();
  int result = __schedule_signal();
  if (__unknown("whether a signal ends the program", (_Bool)0)) __exit();
  return result;
}

/* Beside fair threads, it is how `main` leaves the work to the schedulers. */
inline int pause(void) {
  if (!__mentions(ft_scheduler_create) || HANDLES_SIGNALS) {
    __await("a signal", 0, __unknown("whether a signal ever comes", (_Bool)0));
  } else {
    __idle_until(0);
  }
  return __fail(EINTR);
}

inline int sigsuspend(void *mask) {
  __read_bytes(mask, 1);
  return pause();
}

inline int raise(int number) { return __send_signal(number); }
inline int kill(int process, int number) { return __send_signal(number); }
inline int killpg(int group, int number) { return __send_signal(number); }
inline int pthread_kill(size_t thread, int number) { return __send_signal(number); }
inline unsigned alarm(unsigned seconds) { return __schedule_signal(); }
inline unsigned ualarm(void) { return __schedule_signal(); }

inline int setitimer(int which, void *timer, void *previous) {
  __exchange_action(timer, previous, 4 * sizeof(long));
  return __schedule_signal();
}

inline int timer_create(void) { __unsupported("`timer_create`"); }

inline char *setlocale(int category, char *name) {
  if (name) __assumption("No other thread uses the locale while `setlocale` changes it.");
  return __choose_locale(name);
}

enum { SC_PAGESIZE = 30, SC_NPROCESSORS_CONF = 83, SC_NPROCESSORS_ONLN };

long __configuration(void);

inline long sysconf(int name) {
  long any = __configuration();
  if (__is_usual_run() && name == SC_PAGESIZE) return PAGE_BYTES;
  if (__is_usual_run() && (name == SC_NPROCESSORS_CONF || name == SC_NPROCESSORS_ONLN)) return get_nprocs();
  return any;
}

extern char *optarg;
extern int optind, optopt;

inline _Bool __has_options(int count, char **arguments) {
  for (int index = 1; index < count; index++)
    if (*__own(__own(arguments)[index]) == '-') return 1;
  return 0;
}

inline int getopt(int count, void *arguments, char *options) {
  __assumption("`getopt` is given the arguments of `main`.");
  /* A leading `-` makes an option of every argument. */
  if (__is_usual_run() && *__own(options) != '-' && !__has_options(count, arguments)) {
    __use_getopt();
    optarg = 0;
    optind += !optind;
    return -1;
  }
  optarg = __unknown("whether an option has an argument", (_Bool)0) ? __foreign() : 0;
  optind = __unknown("`optind`", (_Bool)0) ? 1 : __input(1, count > 1 ? count : 1);
  optopt = __unknown("`optopt`", 0);
  return __next_option(count, arguments, options, sizeof(void *));
}

inline int getopt_long(int count, void *arguments, char *options, void *long_options, int *index) {
  __assumption("No long option of `getopt_long` has a `flag` to set.");
  if (index) *index = __unknown("the index of a long option", 0);
  return getopt(count, arguments, options);
}

inline int getopt_long_only(int count, void *arguments, char *options, void *long_options, int *index) {
  return getopt_long(count, arguments, options, long_options, index);
}
