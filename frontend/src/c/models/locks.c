/* POSIX mutexes, read-write locks, spin locks, conditions, barriers and semaphores. */

enum { NORMAL_MUTEX, RECURSIVE_MUTEX, CHECKED_MUTEX, ADAPTIVE_MUTEX };

/* Where static initialisers put the kind. A preprocessed file may have come from other headers than glibc's today. */
enum { KIND_OFFSET = __initialised_kind_offset() ? __initialised_kind_offset() : sizeof(long) == 8 ? 16 : 12 };

struct mutex { int unused[KIND_OFFSET / sizeof(int)], kind; };
struct mutex_attributes { int kind; };

enum {
  HAS_MUTEX_KINDS = __mentions(pthread_mutexattr_settype, pthread_mutexattr_setkind_np, PTHREAD_MUTEX_RECURSIVE,
                               PTHREAD_MUTEX_RECURSIVE_NP, PTHREAD_MUTEX_ERRORCHECK, PTHREAD_MUTEX_ERRORCHECK_NP,
                               mtx_recursive, __kind, __m_kind)
                    || __initialised_kind_offset()
};

inline int pthread_mutexattr_init(struct mutex_attributes *attributes) {
  if (HAS_MUTEX_KINDS) attributes->kind = NORMAL_MUTEX;
  return 0;
}

inline int pthread_mutexattr_settype(struct mutex_attributes *attributes, int kind) {
  if (kind < NORMAL_MUTEX || kind > ADAPTIVE_MUTEX) return EINVAL;
  attributes->kind = kind;
  return 0;
}

inline int pthread_mutexattr_setkind_np(void *attributes, int kind) { return pthread_mutexattr_settype(attributes, kind); }

inline int pthread_mutexattr_gettype(struct mutex_attributes *attributes, int *kind) {
  if (HAS_MUTEX_KINDS) *kind = attributes->kind;
  else *kind = NORMAL_MUTEX;
  return 0;
}

inline int pthread_mutexattr_setrobust(void) { __unsupported("a robust mutex"); }
inline int pthread_mutexattr_setrobust_np(void) { return pthread_mutexattr_setrobust(); }

inline int pthread_mutex_init(struct mutex *mutex, struct mutex_attributes *attributes) {
  if (!HAS_MUTEX_KINDS) __check_pointer(mutex);
  else if (attributes) mutex->kind = attributes->kind;
  else mutex->kind = NORMAL_MUTEX;
  return 0;
}

inline int pthread_mutex_lock(struct mutex *mutex) {
  if (HAS_MUTEX_KINDS && mutex->kind == RECURSIVE_MUTEX) {
    __lock(mutex, RECURSIVE);
    return 0;
  }
  if (HAS_MUTEX_KINDS && mutex->kind == CHECKED_MUTEX && __holds(mutex)) return EDEADLK;
  __lock(mutex, EXCLUSIVE);
  return 0;
}

inline int __attempt_mutex(struct mutex *mutex, int if_busy) {
  if (HAS_MUTEX_KINDS && mutex->kind == RECURSIVE_MUTEX) return __try_lock(mutex, RECURSIVE) ? 0 : if_busy;
  return __try_lock(mutex, EXCLUSIVE) ? 0 : if_busy;
}

inline int pthread_mutex_trylock(void *mutex) { return __attempt_mutex(mutex, EBUSY); }

/* To wait and then get the lock is the same as to try later. */
inline int pthread_mutex_timedlock(struct mutex *mutex, void *deadline) {
  __read_time(deadline);
  if (HAS_MUTEX_KINDS && mutex->kind == CHECKED_MUTEX && __holds(mutex)) return EDEADLK;
  return __attempt_mutex(mutex, ETIMEDOUT);
}

inline int pthread_mutex_clocklock(void *mutex, int clock, void *deadline) { return pthread_mutex_timedlock(mutex, deadline); }

inline int pthread_mutex_unlock(struct mutex *mutex) {
  if (HAS_MUTEX_KINDS && (mutex->kind == RECURSIVE_MUTEX || mutex->kind == CHECKED_MUTEX) && !__holds(mutex)) {
    __unlock(mutex);
    return EPERM;
  }
  __unlock(mutex);
  return 0;
}

inline int __use(void *object) {
  __check_pointer(object);
  return 0;
}

inline int __take(void *lock, int mode) {
  __lock(lock, mode);
  return 0;
}

inline int __give_back(void *lock) {
  __unlock(lock);
  return 0;
}

inline int __attempt(void *lock, int mode) { return __try_lock(lock, mode) ? 0 : EBUSY; }

inline int __attempt_until(void *lock, int mode, void *deadline) {
  __read_time(deadline);
  return __try_lock(lock, mode) ? 0 : ETIMEDOUT;
}

inline int pthread_mutex_destroy(void *mutex) { return __use(mutex); }

inline int pthread_rwlock_init(void *lock) { return __use(lock); }
inline int pthread_rwlock_destroy(void *lock) { return __use(lock); }

inline int pthread_rwlock_rdlock(void *lock) {
  if (__mentions(PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP)) __assumption("A waiting writer holds back no reader.");
  return __take(lock, SHARED);
}

inline int pthread_rwlock_wrlock(void *lock) { return __take(lock, EXCLUSIVE); }
inline int pthread_rwlock_tryrdlock(void *lock) { return __attempt(lock, SHARED); }
inline int pthread_rwlock_trywrlock(void *lock) { return __attempt(lock, EXCLUSIVE); }
inline int pthread_rwlock_timedrdlock(void *lock, void *deadline) { return __attempt_until(lock, SHARED, deadline); }
inline int pthread_rwlock_timedwrlock(void *lock, void *deadline) { return __attempt_until(lock, EXCLUSIVE, deadline); }
inline int pthread_rwlock_unlock(void *lock) { return __give_back(lock); }

inline int pthread_spin_init(void *lock) { return __use(lock); }
inline int pthread_spin_destroy(void *lock) { return __use(lock); }
inline int pthread_spin_lock(void *lock) { return __take(lock, EXCLUSIVE); }
inline int pthread_spin_trylock(void *lock) { return __attempt(lock, EXCLUSIVE); }
inline int pthread_spin_unlock(void *lock) { return __give_back(lock); }

inline int __notify(void *condition, int which) {
  __check_pointer(condition);
  __wake(condition, which);
  return 0;
}

inline int __wait(void *condition, struct mutex *mutex, int wakeup) {
  __check_pointer(condition);
  __check_pointer(mutex);
  __require_held(mutex);
  if (!__holds(mutex)) return EPERM;
  __begin_atomic();
  __release(mutex);
  __enqueue(condition, 0);
  __end_atomic();
  __park("condition `{}`", condition, wakeup);
  if (HAS_MUTEX_KINDS && mutex->kind == RECURSIVE_MUTEX) __lock(mutex, RECURSIVE);
  else __lock(mutex, EXCLUSIVE);
  return wakeup == TIMEOUT && __input(0, 1) ? ETIMEDOUT : 0;
}

inline int pthread_cond_init(void *condition) { return __use(condition); }
inline int pthread_cond_destroy(void *condition) { return __use(condition); }
inline int pthread_cond_signal(void *condition) { return __notify(condition, ONE); }
inline int pthread_cond_broadcast(void *condition) { return __notify(condition, ALL); }
inline int pthread_cond_wait(void *condition, void *mutex) { return __wait(condition, mutex, SPURIOUS); }

inline int pthread_cond_timedwait(void *condition, void *mutex, void *deadline) {
  __read_time(deadline);
  return __wait(condition, mutex, TIMEOUT);
}

inline int pthread_cond_clockwait(void *condition, void *mutex, int clock, void *deadline) {
  return pthread_cond_timedwait(condition, mutex, deadline);
}

struct barrier { unsigned size, waiting; };
enum { BARRIER_SERIAL_THREAD = -1 };

inline int pthread_barrier_init(struct barrier *barrier, void *attributes, unsigned size) {
  if (size == 0) return EINVAL;
  barrier->size = size;
  barrier->waiting = 0;
  return 0;
}

inline int pthread_barrier_destroy(void *barrier) { return __use(barrier); }

inline int pthread_barrier_wait(struct barrier *barrier) {
  __begin_atomic();
  if (barrier->waiting + 1 == barrier->size) {
    barrier->waiting = 0;
    __wake(barrier, ALL);
    __end_atomic();
    return BARRIER_SERIAL_THREAD;
  }
  barrier->waiting++;
  __enqueue(barrier, 0);
  __end_atomic();
  __park("barrier `{}`", barrier, NEVER);
  return 0;
}

struct semaphore { int permits; };
enum { MOST_PERMITS = 0x7fffffff };

inline int sem_init(struct semaphore *semaphore, int is_shared, unsigned permits) {
  if (permits > MOST_PERMITS) return __fail(EINVAL);
  semaphore->permits = permits;
  return 0;
}

inline int sem_destroy(void *semaphore) { return __use(semaphore); }
inline void *sem_open(void) { __unsupported("a named semaphore"); }

inline int sem_wait(struct semaphore *semaphore) {
  __begin_atomic();
  __await("a permit of `{}`", semaphore, semaphore->permits > 0);
  semaphore->permits--;
  __end_atomic();
  return 0;
}

inline int __attempt_permit(struct semaphore *semaphore, int error) {
  __begin_atomic();
  if (semaphore->permits > 0) {
    semaphore->permits--;
    __end_atomic();
    return 0;
  }
  __end_atomic();
  return __fail(error);
}

inline int sem_trywait(void *semaphore) { return __attempt_permit(semaphore, EAGAIN); }

inline int sem_timedwait(void *semaphore, void *deadline) {
  __read_time(deadline);
  return __attempt_permit(semaphore, ETIMEDOUT);
}

inline int sem_clockwait(void *semaphore, int clock, void *deadline) { return sem_timedwait(semaphore, deadline); }

inline int sem_post(struct semaphore *semaphore) {
  __begin_atomic();
  if (semaphore->permits < MOST_PERMITS) semaphore->permits++;
  __end_atomic();
  return 0;
}

inline int sem_getvalue(struct semaphore *semaphore, int *permits) {
  *permits = semaphore->permits;
  return 0;
}
