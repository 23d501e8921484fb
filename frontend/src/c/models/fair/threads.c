/* FairThreads: the life of a thread, and the waits that need no event.
 *
 * Each wait is a `__ft_step_*`. It gives its result, or else waits once and gives FT_AGAIN. A thread repeats the step.
 * An automaton's function returns, and comes back to the step when it is called again.
 */

enum { FT_MOST_MUTEXES = 8 };

static _Thread_local struct ft_thread *__ft_self;
/* Null while the thread is unlinked, and during its cleanup. */
static _Thread_local struct ft_scheduler *__ft_scheduler;
static _Thread_local void *__ft_mutexes[FT_MOST_MUTEXES];
static _Thread_local int __ft_mutex_count;

inline void *ft_thread_self(void) { return __ft_self; }
inline void *ft_thread_scheduler(void) { return __ft_scheduler; }
size_t ft_pthread(struct ft_thread *thread) { return thread ? thread->handle : 0; }
inline void ft_exit(void) { pthread_exit(0); }

/* Turns. */

/* It ends the atomic section in which the thread said what it waits for. Each step less is one less to interleave. */
inline void __ft_end_turn(struct ft_scheduler *scheduler) {
  __release(scheduler);
  scheduler->running = 0;
  __end_atomic();
}

void __ft_begin_turn(void) {
  struct ft_thread *self = __ft_self;
  __begin_atomic();
  __lock(__ft_scheduler, EXCLUSIVE);
  if (FT_HAS_EVENTS) {
    self->event = 0;
    self->value_count = 0;
    self->missed = 0;
  }
  if (FT_HAS_SELECTS) {
    self->choices = 0;
    self->choice_count = 0;
  }
  if (FT_HAS_JOINS) self->joined = 0;
  if (FT_HAS_MUTEXES) self->mutex = 0;
  _Bool is_stopped = FT_HAS_STOPS && self->is_stopped;
  __end_atomic();
  if (FT_HAS_STOPS && is_stopped) {
    __remark("is stopped", self);
    __ft_scheduler = 0;
    if (self->cleanup) self->cleanup(self->argument);
    ft_exit();
  }
}

/* Starts the clock of a wait that is new. */
inline _Bool __ft_is_overdue(struct ft_thread *self, int patience) {
  if (!self->is_waiting) self->patience = patience;
  self->is_waiting = 1;
  return self->patience == 0;
}

inline int __ft_patience(int is_timed, int instants) { return !is_timed ? FT_FOR_EVER : instants < 0 ? 0 : instants; }

inline int __ft_end_wait(struct ft_thread *self, int code) {
  self->is_waiting = 0;
  self->patience = 0;
  return code;
}

/* Ends the atomic section of a step that need not wait. */
inline int __ft_go_on(int code) {
  __end_atomic();
  return code;
}

/* Linking. Both are for use in an atomic section. */

void __ft_enter(struct ft_thread *thread, struct ft_scheduler *scheduler) {
  if (scheduler->last) scheduler->last->next = thread;
  else scheduler->first = thread;
  scheduler->last = thread;
  scheduler->has_work = 1;
  thread->scheduler = scheduler;
  thread->patience = 1;
}

void __ft_leave(struct ft_thread *self) {
  struct ft_scheduler *scheduler = self->scheduler;
  struct ft_thread *previous = 0;
  __begin_atomic();
  for (struct ft_thread *thread = scheduler->first; thread != self; thread = thread->next) previous = thread;
  if (previous) previous->next = self->next;
  else scheduler->first = self->next;
  if (!self->next) scheduler->last = previous;
  self->next = 0;
  if (FT_HAS_STOPS) self->stop_order = 0;
  if (FT_HAS_SUSPENSIONS) self->will_be_suspended = 0;
  __ft_end_turn(scheduler);
}

/* Either scheduler may be null. */
void __ft_move(struct ft_scheduler *from, struct ft_scheduler *to) {
  struct ft_thread *self = __ft_self;
  __ft_scheduler = to;
  __begin_atomic();
  if (from) __ft_leave(self);
  if (to) __ft_enter(self, to);
  else self->scheduler = 0;
  __end_atomic();
}

inline void __ft_link(void *from, void *to) {
  __remark("links to `{}`", to);
  __ft_move(from, to);
  __await_turn("the next instant of `{}`", to, __ft_scheduler->running == __ft_self);
  __ft_begin_turn();
}

inline int ft_thread_link(void *scheduler) {
  if (!scheduler) return FT_BAD_CREATE;
  if (!__ft_self || __ft_scheduler || FT_HAS_STOPS && __ft_self->is_stopped) return FT_BAD_LINK;
  __ft_link(0, scheduler);
  return FT_OK;
}

inline int ft_thread_unlink(void) {
  if (!__ft_scheduler) return FT_BAD_LINK;
  __remark("unlinks", 0);
  __ft_move(__ft_scheduler, 0);
  return FT_OK;
}

inline int __ft_step_link(void *scheduler) {
  if (__ft_self->is_waiting) return __ft_end_wait(__ft_self, FT_OK);
  if (!scheduler) return FT_BAD_CREATE;
  __ft_self->is_waiting = 1;
  __ft_link(__ft_scheduler, scheduler);
  return FT_AGAIN;
}

/* Creation and end. */

/* A joiner is woken by an end in its own scheduler, or by that of a thread which was created in none. */
void __ft_end(void) {
  struct ft_thread *self = __ft_self;
  __begin_atomic();
  while (FT_HAS_MUTEXES && __ft_mutex_count > 0) __release(__ft_mutexes[--__ft_mutex_count]);
  self->has_ended = 1;
  if (FT_HAS_JOINS) self->has_woken_joiners = !self->home || self->scheduler == self->home;
  if (self->scheduler) __ft_leave(self);
  __end_atomic();
}

inline void __ft_become(struct ft_thread *self) {
  __ft_self = self;
  __before_thread_end = __ft_end;
}

/* To wait is its very first step, so that a thread which has not had a turn is in one state only. */
inline void __ft_await_first_turn(struct ft_thread *self) {
  __await_turn("its first instant", self, self->home->running == self);
  __ft_become(self);
  __ft_scheduler = self->home;
  __ft_begin_turn();
}

void __fair_thread(struct ft_thread *self) {
  __ft_await_first_turn(self);
  self->run(self->argument);
  ft_exit();
}

void __unlinked_thread(struct ft_thread *self) {
  __ft_become(self);
  self->run(self->argument);
  ft_exit();
}

void __automaton(struct ft_thread *self) {
  __ft_await_first_turn(self);
  do {
    self->goes_on = 0;
    self->run(self);
  } while (self->goes_on);
  ft_exit();
}

struct ft_thread *__ft_new_thread(struct ft_scheduler *home, void *run, void *cleanup, void *argument) {
  struct ft_thread *thread = __allocate(1, sizeof *thread, ZERO);
  thread->home = home;
  thread->run = run;
  thread->cleanup = cleanup;
  thread->argument = argument;
  return thread;
}

inline void *__ft_create(void *body, void *scheduler, void *run, void *cleanup, void *argument) {
  struct ft_thread *thread = __ft_new_thread(scheduler, run, cleanup, argument);
  __spawn(&thread->handle, __own_copy(body, run), thread);
  return thread;
}

inline void *__ft_create_linked(void *body, void *scheduler, void *run, void *cleanup, void *argument) {
  if (!scheduler) return 0;
  void *thread = __ft_create(body, scheduler, run, cleanup, argument);
  __begin_atomic();
  __ft_enter(thread, scheduler);
  __end_atomic();
  return thread;
}

inline void *ft_thread_create(void *scheduler, void *run, void *cleanup, void *argument) {
  return __ft_create_linked(__fair_thread, scheduler, run, cleanup, argument);
}

inline void *ft_automaton_create(void *scheduler, void *run, void *cleanup, void *argument) {
  return __ft_create_linked(__automaton, scheduler, run, cleanup, argument);
}

inline void *ft_thread_create_unlinked(void *run, void *cleanup, void *argument) {
  return __ft_create(__unlinked_thread, 0, run, cleanup, argument);
}

/* Cooperation. */

inline void __ft_await_later_instant(void) {
  __remark("waits for a later instant", 0);
  __ft_end_turn(__ft_scheduler);
  __await_turn("a later instant", 0, __ft_scheduler->running == __ft_self);
  __ft_begin_turn();
}

inline int ft_thread_cooperate_n(int instants) {
  if (!__ft_scheduler) return FT_BAD_LINK;
  if (instants <= 0) return FT_OK;
  __begin_atomic();
  __ft_self->patience = instants;
  __ft_await_later_instant();
  return FT_OK;
}

inline int ft_thread_cooperate(void) { return ft_thread_cooperate_n(1); }

inline int __ft_step_stay(int instants) {
  __begin_atomic();
  if (__ft_is_overdue(__ft_self, __ft_patience(1, instants))) return __ft_go_on(__ft_end_wait(__ft_self, FT_OK));
  __ft_await_later_instant();
  return FT_AGAIN;
}

/* Joins. */

int __ft_try_join(struct ft_thread *thread, int patience) {
  struct ft_thread *self = __ft_self;
  if (!thread) return FT_BAD_CREATE;
  if (!__ft_scheduler || thread->home && thread->home != __ft_scheduler) return FT_BAD_LINK;
  if (!self->is_waiting && thread->has_ended) return FT_OK;
  if (__ft_is_overdue(self, patience)) return __ft_end_wait(self, FT_TIMEOUT);
  if (thread->has_woken_joiners) return __ft_end_wait(self, FT_OK);
  self->joined = thread;
  return FT_AGAIN;
}

inline int __ft_step_join(void *thread, int is_timed, int instants) {
  __begin_atomic();
  int code = __ft_try_join(thread, __ft_patience(is_timed, instants));
  if (code != FT_AGAIN) return __ft_go_on(code);
  __remark("waits for `{}` to end", thread);
  __ft_end_turn(__ft_scheduler);
  if (is_timed) __await_turn("`{}` to end", thread, __ft_scheduler->running == __ft_self);
  else __await_due("`{}` to end", thread, __ft_scheduler->running == __ft_self, 0);
  __ft_begin_turn();
  return FT_AGAIN;
}

inline int __ft_join(void *thread, int is_timed, int instants) {
  int code;
  do code = __ft_step_join(thread, is_timed, instants); while (code == FT_AGAIN);
  return code;
}

inline int ft_thread_join(void *thread) { return __ft_join(thread, 0, 0); }
inline int ft_thread_join_n(void *thread, int instants) { return __ft_join(thread, 1, instants); }

/* Mutexes. A fair thread keeps a list of those that it holds, to release them at its end. */

inline void __ft_list_mutex(void *mutex) {
  __begin_atomic();
  if (__ft_mutex_count == FT_MOST_MUTEXES) __unsupported("a fair thread that holds more than 8 mutexes");
  __ft_mutexes[__ft_mutex_count++] = mutex;
  __end_atomic();
}

void __ft_unlist_mutex(void *mutex) {
  __begin_atomic();
  for (int index = __ft_mutex_count; index-- > 0;) {
    if (__ft_mutexes[index] != mutex) continue;
    __ft_mutexes[index] = __ft_mutexes[--__ft_mutex_count];
    __ft_mutexes[__ft_mutex_count] = 0;
    break;
  }
  __end_atomic();
}

inline int ft_thread_mutex_lock(void *mutex) {
  int code = 0;
  if (!__ft_scheduler || HAS_MUTEX_KINDS && __holds(mutex)) {
    code = pthread_mutex_lock(mutex);
  } else {
    while (pthread_mutex_trylock(mutex)) {
      __begin_atomic();
      __remark("waits for `{}`", mutex);
      __ft_self->mutex = mutex;
      __ft_self->patience = FT_FOR_EVER;
      __ft_end_turn(__ft_scheduler);
      __await_due("`{}`", mutex, __ft_scheduler->running == __ft_self, 0);
      __ft_begin_turn();
    }
  }
  if (!code && __ft_self) __ft_list_mutex(mutex);
  return code;
}

inline int ft_thread_mutex_unlock(void *mutex) {
  __ft_unlist_mutex(mutex);
  return pthread_mutex_unlock(mutex);
}
