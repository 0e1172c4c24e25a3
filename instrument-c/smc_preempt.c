/* Scheduling points at memory accesses, for `fcssc cc --preempt`.
 *
 * The compiler's thread sanitizer puts a call before each access that another thread could see. This
 * file stands in for the sanitizer's library and passes those calls to the runtime, if there is one.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <dlfcn.h>
#include <stddef.h>
#include <stdint.h>

typedef void access_hook(const volatile void *address, int writes);

static access_hook *hook;

void __tsan_init(void) {
    access_hook *(*connect)(void);
    *(void **)&connect = dlsym(RTLD_DEFAULT, "fcssc_preempt_v1");
    if (connect)
        hook = connect();
    else
        dlerror();
}

static inline void touch(const volatile void *address, int writes) {
    if (hook)
        hook(address, writes);
}

void __tsan_func_entry(void *caller) { (void)caller; }
void __tsan_func_exit(void) {}
void __tsan_ignore_thread_begin(void) {}
void __tsan_ignore_thread_end(void) {}
void __tsan_read_range(void *address, size_t size) { (void)size, touch(address, 0); }
void __tsan_write_range(void *address, size_t size) { (void)size, touch(address, 1); }
void __tsan_vptr_read(void **address) { touch(address, 0); }
void __tsan_vptr_update(void **address, void *value) { (void)value, touch(address, 1); }
void __tsan_atomic_thread_fence(int order) { (void)order, __sync_synchronize(); }
void __tsan_atomic_signal_fence(int order) { (void)order; }

/* Clang sends these three through the sanitizer too. */
void *__tsan_memcpy(void *to, const void *from, size_t size) {
    return touch(to, 1), __builtin_memcpy(to, from, size);
}
void *__tsan_memmove(void *to, const void *from, size_t size) {
    return touch(to, 1), __builtin_memmove(to, from, size);
}
void *__tsan_memset(void *to, int byte, size_t size) {
    return touch(to, 1), __builtin_memset(to, byte, size);
}

/* What code that is built for the sanitizer may tell it. */
#define ANNOTATION(name)                                                                                     \
    void __tsan_##name(void *address) { (void)address; }
ANNOTATION(acquire)
ANNOTATION(release)
ANNOTATION(mutex_create)
ANNOTATION(mutex_destroy)
ANNOTATION(mutex_pre_lock)
ANNOTATION(mutex_post_lock)
ANNOTATION(mutex_pre_unlock)
ANNOTATION(mutex_post_unlock)
ANNOTATION(mutex_pre_signal)
ANNOTATION(mutex_post_signal)

#define PLAIN(bytes)                                                                                         \
    void __tsan_read##bytes(void *address) { touch(address, 0); }                                            \
    void __tsan_write##bytes(void *address) { touch(address, 1); }                                           \
    void __tsan_unaligned_read##bytes(void *address) { touch(address, 0); }                                  \
    void __tsan_unaligned_write##bytes(void *address) { touch(address, 1); }
PLAIN(1)
PLAIN(2)
PLAIN(4)
PLAIN(8)
PLAIN(16)

/* Every atomic operation is one compare-and-swap loop, which has no need of libatomic at any width.
 * One that changes nothing, like a failed attempt at a spin lock, counts as a read. */
#define UPDATE(bits, name, result)                                                                           \
    word##bits __tsan_atomic##bits##_##name(volatile word##bits *address, word##bits value, int order) {     \
        word##bits old = *address;                                                                           \
        (void)order, touch(address, (word##bits)(result) != old);                                            \
        do                                                                                                   \
            old = *address;                                                                                  \
        while (!__sync_bool_compare_and_swap(address, old, (word##bits)(result)));                           \
        return old;                                                                                          \
    }

#define COMPARE(bits, name)                                                                                  \
    int __tsan_atomic##bits##_##name(volatile word##bits *address, word##bits *expected, word##bits value,   \
                                     int order, int failure) {                                               \
        word##bits wanted = *expected;                                                                       \
        *expected = __tsan_atomic##bits##_compare_exchange_val(address, wanted, value, order, failure);      \
        return *expected == wanted;                                                                          \
    }

#define ATOMIC(bits, type, read)                                                                             \
    __extension__ typedef type word##bits;                                                                   \
    UPDATE(bits, exchange, value)                                                                            \
    UPDATE(bits, fetch_add, old + value)                                                                     \
    UPDATE(bits, fetch_sub, old - value)                                                                     \
    UPDATE(bits, fetch_and, old & value)                                                                     \
    UPDATE(bits, fetch_or, old | value)                                                                      \
    UPDATE(bits, fetch_xor, old ^ value)                                                                     \
    UPDATE(bits, fetch_nand, ~(old & value))                                                                 \
    word##bits __tsan_atomic##bits##_load(volatile word##bits *address, int order) {                         \
        return (void)order, touch(address, 0), read;                                                         \
    }                                                                                                        \
    void __tsan_atomic##bits##_store(volatile word##bits *address, word##bits value, int order) {            \
        __tsan_atomic##bits##_exchange(address, value, order);                                               \
    }                                                                                                        \
    word##bits __tsan_atomic##bits##_compare_exchange_val(volatile word##bits *address, word##bits wanted,   \
                                                          word##bits value, int order, int failure) {        \
        (void)order, (void)failure, touch(address, *address == wanted);                                      \
        return __sync_val_compare_and_swap(address, wanted, value);                                          \
    }                                                                                                        \
    COMPARE(bits, compare_exchange_strong)                                                                   \
    COMPARE(bits, compare_exchange_weak)

ATOMIC(8, uint8_t, __atomic_load_n(address, __ATOMIC_SEQ_CST))
ATOMIC(16, uint16_t, __atomic_load_n(address, __ATOMIC_SEQ_CST))
ATOMIC(32, uint32_t, __atomic_load_n(address, __ATOMIC_SEQ_CST))
ATOMIC(64, uint64_t, __atomic_load_n(address, __ATOMIC_SEQ_CST))

#if defined __x86_64__ && !defined __clang__
#pragma GCC target("cx16")
ATOMIC(128, unsigned __int128, __sync_val_compare_and_swap(address, 0, 0))
#endif
