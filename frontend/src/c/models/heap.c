/* Allocation and mappings.
 *
 * Intrinsics, beside those of core.c:
 *   __select(condition, first, second), which is `?:` on values in one step
 *   __defines_NAME(), which is 1 if the program defines the function NAME with external linkage
 *   __programs_NAME(arguments), a call of that definition
 */

enum { OUT_OF_MEMORY = 12 };

/* No object is larger than the greatest difference of two pointers. */
inline _Bool __is_refused_size(size_t size) { return __builtin_constant_p(size) && size > (size_t)-1 / 2; }

inline _Bool __product_overflows(size_t count, size_t size) {
  return __select(size, count > (size_t)-1 / __select(size, size, 1), 0);
}

inline void *__refuse_allocation(int error) {
  __fail(error);
  return 0;
}

inline void *malloc(size_t size) {
  if (__is_refused_size(size) || __has_fault()) return __refuse_allocation(OUT_OF_MEMORY);
  return __allocate(size, 1, UNWRITTEN);
}

inline void *calloc(size_t count, size_t size) {
  if (__is_refused_size(count * size) || __has_fault()) return __refuse_allocation(OUT_OF_MEMORY);
  if (__mentions(__errno_location) && __product_overflows(count, size)) __fail(OUT_OF_MEMORY);
  return __select(__product_overflows(count, size), (void *)0, __allocate(count, size, ZERO));
}

inline void *alloca(size_t size) { return __allocate(size, 1, INPUT, ON_STACK); }
inline void *valloc(size_t size) { return malloc(size); }
inline void *memalign(size_t alignment, size_t size) { return malloc(size); }

inline _Bool __is_power_of_two(size_t number) { return (number != 0) & ((number & number - 1) == 0); }

inline void *aligned_alloc(size_t alignment, size_t size) {
  if (!__is_power_of_two(alignment) && __unknown("whether this version of the library takes the alignment", (_Bool)0))
    return __refuse_allocation(EINVAL);
  return malloc(size);
}

inline int posix_memalign(void **result, size_t alignment, size_t size) {
  if (alignment < sizeof(void *) || !__is_power_of_two(alignment)) return EINVAL;
  if (__is_refused_size(size) || __has_fault()) return OUT_OF_MEMORY;
  *result = __allocate(size, 1, UNWRITTEN);
  return 0;
}

/* The block moves, which covers staying too: a new object may have the address of a freed one. To show an error that
 * needs the old address, a usual run keeps a block that does not grow. */
inline void *realloc(void *old, size_t size) {
  if (__is_refused_size(size)) return __refuse_allocation(OUT_OF_MEMORY);
  if (old && size == 0) {
    free(old);
    return 0;
  }
  if (__has_fault()) return __refuse_allocation(OUT_OF_MEMORY);
  void *fresh = __allocate(size, 1, UNWRITTEN);
  if (old) {
    size_t kept = __bytes_from(old);
    if (size < kept) kept = size;
    __copy(fresh, __own(old), kept);
    free(old);
  }
  return __usually(fresh, __select(__select(old, size <= __bytes_from(old), 0), old, fresh));
}

inline void *reallocarray(void *old, size_t count, size_t size) {
  if (__product_overflows(count, size)) return __refuse_allocation(OUT_OF_MEMORY);
  if (__defines_realloc()) return __programs_realloc(old, count * size);
  return realloc(old, count * size);
}

/* A block that the library has from the program's allocator. A later call may resize or free it. */
static void *__library_block;

void __call_allocator(void) {
  while (__unknown("how the library uses the program's allocator", (_Bool)0)) {
    size_t size = __unknown("the size that the library allocates", 0ul);
    int call = __unknown("how the library uses the program's allocator", 0);
    void *block = __foreign();
    if (__defines_malloc() && call == 0) block = __programs_malloc(size);
    if (__defines_calloc() && call == 1) block = __programs_calloc(__unknown("the size that the library allocates", 0ul), size);
    if (__defines_realloc() && call == 2) block = __programs_realloc(__library_block, size);
    if (__defines_free() && call == 3) __programs_free(__library_block);
    if (block && call != 3) __write_up_to(block, size);
    __library_block = block;
  }
}

enum { MAP_SHARED = 1, MAP_SHARED_OR_PRIVATE = 3, MAP_FIXED = 0x10, MAP_ANONYMOUS = 0x20, PAGE_BYTES = 4096 };

/* Whether the program may ask for a mapping at some address, and so put one over another. */
enum { PLACES_MAPPINGS = __mentions(__mapping_hint, mremap) };

/* A mapping counts as the library's memory if it can change by itself, or be at two addresses: one of a file, one that
 * a child shares, and one that another may replace. */
inline void *mmap(void *hint, size_t size, int protection, int flags, int file, long long offset) {
  if (size == 0 || __is_refused_size(size) || !(flags & MAP_SHARED_OR_PRIVATE) || offset % PAGE_BYTES || __has_fault()
      || !(flags & MAP_ANONYMOUS) && (__builtin_constant_p(file) && file < 0 || __input(0, 1))) {
    __set_errno();
    return (void *)-1;
  }
  if (flags & MAP_FIXED) {
    if (!(flags & MAP_ANONYMOUS) || flags & MAP_SHARED) {
      __assumption("A file or shared memory is mapped at a fixed address only over pages that `mmap` gave.");
    }
    if (__outcome() || !hint) return (void *)-1;
    __discard_pages(hint, (size + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES);
    return hint;
  }
  if (PLACES_MAPPINGS || !(flags & MAP_ANONYMOUS) || __mentions(fork, daemon) && flags & MAP_SHARED) return __foreign();
  return __allocate((size - 1) / PAGE_BYTES + 1, PAGE_BYTES, ZERO, MAPPED);
}

/* The pages may move, with what they hold. */
inline void *mremap(void *old, size_t old_size) {
  if (__outcome()) return (void *)-1;
  __discard_pages(old, old_size);
  __reclaim(__foreign());
  return __select(__unknown("whether `mremap` moves the pages", (_Bool)0), __foreign(), old);
}

inline void *mmap64(void *hint, size_t size, int protection, int flags, int file, long long offset) {
  return mmap(hint, size, protection, flags, file, offset);
}

enum { MADV_WILLNEED = 3, MADV_DONTFORK = 10, MADV_DODUMP = 17, MADV_KEEPONFORK = 19, MADV_POPULATE_WRITE = 23 };

/* Advice that is no mere hint may clear every page that the range touches. */
inline int madvise(void *start, size_t size, unsigned advice) {
  if (advice <= MADV_WILLNEED || advice >= MADV_DONTFORK && advice <= MADV_DODUMP
      || advice >= MADV_KEEPONFORK && advice <= MADV_POPULATE_WRITE)
    return __discard_pages(start, 0);
  return __discard_pages(start, (size + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES);
}
