/* The extension module `fcssc._host.bridge`, through which a script reaches the runtime.
 *
 * It is compiled with fcssc and loaded into whichever CPython the user has, so it declares the little
 * of the interpreter's ABI that it needs, which has not changed since 3.9, and uses no Python.h.
 */
#define _GNU_SOURCE
#include <math.h>
#include <poll.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/types.h>
#include <time.h>

/* ---- CPython ---- */

typedef struct object object;

enum { VARARGS = 1, KEYWORDS = 2, NOARGS = 4, ONE_ARG = 8, FASTCALL = 0x80, ABI_VERSION = 3 };

#define SELF object *self __attribute__((unused))
#define NO_ARGUMENTS SELF, object *nothing __attribute__((unused))

struct method {
    const char *name;
    void *function;
    int flags;
    const char *doc;
};

struct module {
    ssize_t references;
    void *base[4];
    const char *name, *doc;
    ssize_t size;
    struct method *methods;
    void *hooks[4];
};

extern object _Py_NoneStruct;
void Py_IncRef(object *), Py_DecRef(object *);
object *PyModule_Create2(struct module *, int), *PyErr_Occurred(void);
int PyArg_ParseTuple(object *, const char *, ...);
object *PyBool_FromLong(long), *PyFloat_FromDouble(double), *PyLong_FromUnsignedLongLong(unsigned long long);
double PyFloat_AsDouble(object *);
const char *PyUnicode_AsUTF8(object *);
object *PyUnicode_InternFromString(const char *), *PyObject_GetAttr(object *, object *);
object *PyTuple_GetItem(object *, ssize_t);
ssize_t PyTuple_Size(object *);
void *PyCapsule_GetPointer(object *, const char *), PyErr_Clear(void);
object *PyEval_GetFrame(void), *PyFrame_GetBack(object *), *PyFrame_GetCode(object *);
int PyFrame_GetLineNumber(object *);
void *PyEval_SaveThread(void), PyEval_RestoreThread(void *);

static object *none(void) {
    Py_IncRef(&_Py_NoneStruct);
    return &_Py_NoneStruct;
}

/* ---- The runtime: see runtime/src/shim/interpreter.rs ---- */

/* Where a draw is made. The key tells sites apart, and the rest names them. */
struct site {
    uint64_t key;
    char file[60];
    int line;
};

extern const struct {
    void (*emit)(const char *), (*set)(const char *, double);
    void (*advance)(double);
    bool (*advance_to)(double);
    double (*now)(void), (*elapsed)(void);
    void (*expect_snapshot)(void), (*snapshot)(void);
    double (*action)(const char *, double, double);
    double (*uniform)(const struct site *), (*normal)(const struct site *);
    uint64_t (*bits)(const struct site *);
    bool (*load)(bool), (*in_setup)(void), (*has_threads)(void), (*stop_threads)(void);
    void (*warn)(const char *, const char *), (*give_up)(const char *), (*crash)(const char *);
} fcssc_interpreter;

#define runtime fcssc_interpreter

/* A thread that keeps the interpreter's lock would keep all others from their turns. */
static void *unlock(void) { return runtime.has_threads() ? PyEval_SaveThread() : NULL; }

static void relock(void *thread) {
    if (thread)
        PyEval_RestoreThread(thread);
}

/* ---- Sites ---- */

/* A site is told by the samplers' frames, the line that called them, and that line's nearest callers. */
enum { CALLERS = 2 };

static object *co_filename;
static struct site site;
static uint64_t draws;

/* The beginnings of the paths of the modules that draw on behalf of their callers. */
static char samplers[8][1024];
static size_t sampler_count;

static int is_sampler(const char *path) {
    for (size_t i = 0; i < sampler_count; i++)
        if (strncmp(path, samplers[i], strlen(samplers[i])) == 0)
            return 1;
    return 0;
}

static uint64_t mix(uint64_t key, uint64_t word) { return (key ^ key >> 29 ^ word) * 0x9e3779b97f4a7c15u; }

/* The frame's code keeps the result alive. */
static const char *path_of(object *frame) {
    object *code = PyFrame_GetCode(frame), *name = PyObject_GetAttr(code, co_filename);
    const char *path = PyUnicode_AsUTF8(name);
    Py_DecRef(name), Py_DecRef(code);
    return path ? path : (PyErr_Clear(), "?");
}

static void find_site(void) {
    object *frame = PyEval_GetFrame();
    Py_IncRef(frame);
    site = (struct site){0};
    for (int outside = 0; frame;) {
        int line = PyFrame_GetLineNumber(frame);
        site.key = mix(site.key, (uint64_t)line);
        const char *path = path_of(frame);
        if (outside || !is_sampler(path)) {
            const char *slash = strrchr(path, '/'), *file = slash ? slash + 1 : path;
            if (outside++ == 0)
                memcpy(site.file, file, strnlen(file, sizeof site.file - 1)), site.line = line;
            for (; *file; file++)
                site.key = site.key * 31 + (unsigned char)*file;
        }
        object *caller = outside > CALLERS ? NULL : PyFrame_GetBack(frame);
        Py_DecRef(frame);
        frame = caller;
    }
}

/* ---- Draws ---- */

static double next_uniform(void *at) { return draws++, runtime.uniform(at); }
static double next_normal(void *at) { return draws++, runtime.normal(at); }
static uint64_t next_bits(void *at) { return draws++, runtime.bits(at); }
static uint32_t next_half(void *at) { return (uint32_t)(next_bits(at) >> 32); }
static uint64_t next_narrow(void *at) { return next_half(at); }

static object *draw(double (*next)(void *)) {
    find_site();
    struct site here = site;
    void *thread = unlock();
    double value = next(&here);
    relock(thread);
    return PyFloat_FromDouble(value);
}

static object *uniform(void) { return draw(next_uniform); }
static object *normal(void) { return draw(next_normal); }

static object *bits(void) {
    find_site();
    return PyLong_FromUnsignedLongLong(next_bits(&site));
}

static object *count_draws(void) { return PyLong_FromUnsignedLongLong(draws); }

/* numpy draws without the interpreter's lock, when no frame may be looked at, so its site is found first. */
static object *mark_site(void) { return find_site(), none(); }

static object *adopt(SELF, object *args) {
    struct {
        void *state;
        uint64_t (*next_uint64)(void *);
        uint32_t (*next_uint32)(void *);
        double (*next_double)(void *);
        uint64_t (*next_raw)(void *);
    } *generator;
    object *capsule;
    int narrow, normals;
    if (!PyArg_ParseTuple(args, "Opp", &capsule, &narrow, &normals) ||
        !(generator = PyCapsule_GetPointer(capsule, "BitGenerator")))
        return NULL;
    generator->state = &site;
    generator->next_uint64 = next_bits;
    generator->next_uint32 = next_half;
    generator->next_double = normals ? next_normal : next_uniform;
    generator->next_raw = narrow ? next_narrow : next_bits;
    return none();
}

static object *add_sampler(SELF, object *prefix) {
    const char *text = PyUnicode_AsUTF8(prefix);
    if (text && sampler_count < sizeof samplers / sizeof *samplers)
        snprintf(samplers[sampler_count++], sizeof *samplers, "%s", text);
    return text ? none() : NULL;
}

/* ---- Events and time ---- */

/* Like a bad argument in C, this stops the analysis: as an exception it would pass for a crash of the model. */
static object *misused(const char *function, const char *usage) {
    char message[256];
    PyErr_Clear();
    find_site();
    snprintf(message, sizeof message, "%s:%d: fcssc.%s takes %s", site.file, site.line, function, usage);
    runtime.give_up(message);
    return NULL;
}

static int to_number(object *value, double *number) {
    *number = PyFloat_AsDouble(value);
    return *number != -1 || !PyErr_Occurred();
}

static int set_variable(object *name, object *value) {
    const char *text = PyUnicode_AsUTF8(name);
    double number;
    return text && to_number(value, &number) && (runtime.set(text, number), 1);
}

static object *emit(SELF, object *const *args, ssize_t count, object *names) {
    const char *symbol = count == 1 ? PyUnicode_AsUTF8(args[0]) : NULL;
    for (ssize_t i = 0, variables = names ? PyTuple_Size(names) : 0; symbol && i < variables; i++)
        if (!set_variable(PyTuple_GetItem(names, i), args[1 + i]))
            symbol = NULL;
    if (!symbol)
        return misused("emit", "a string, and numbers by name, as in emit(\"arrival\", queue=3)");
    runtime.emit(symbol);
    relock(unlock());
    return none();
}

static object *set(SELF, object *const *args, ssize_t count) {
    return count == 2 && set_variable(args[0], args[1]) ? none() : misused("set", "a string and a number");
}

static object *advance(SELF, object *time) {
    double seconds;
    if (!to_number(time, &seconds) || isnan(seconds))
        return misused("advance", "a number of seconds");
    void *thread = unlock();
    runtime.advance(seconds);
    relock(thread);
    return none();
}

static object *advance_to(SELF, object *time) {
    double seconds;
    if (!to_number(time, &seconds))
        return NULL;
    void *thread = unlock();
    int in_time = runtime.advance_to(seconds);
    relock(thread);
    return PyBool_FromLong(in_time);
}

static object *now(void) { return PyFloat_FromDouble(runtime.now()); }
static object *elapsed(void) { return PyFloat_FromDouble(runtime.elapsed()); }
static object *expect_snapshot(void) { return runtime.expect_snapshot(), none(); }
static object *snapshot(void) { return runtime.snapshot(), none(); }

static object *action(SELF, object *args) {
    const char *name;
    double low, high;
    if (!PyArg_ParseTuple(args, "sdd", &name, &low, &high))
        return misused("action", "a string and two numbers");
    return PyFloat_FromDouble(runtime.action(name, low, high));
}

static object *wait_readable(SELF, object *args) {
    struct pollfd wanted = {.events = POLLIN};
    long long nanoseconds;
    if (!PyArg_ParseTuple(args, "iL", &wanted.fd, &nanoseconds))
        return NULL;
    struct timespec timeout = {nanoseconds / 1000000000, nanoseconds % 1000000000};
    void *thread = unlock();
    int ready = ppoll(&wanted, 1, &timeout, NULL);
    relock(thread);
    return PyBool_FromLong(ready > 0);
}

/* ---- The course of a run ---- */

static object *load(SELF, object *args) {
    int loading;
    return PyArg_ParseTuple(args, "p", &loading) ? PyBool_FromLong(runtime.load(loading)) : NULL;
}

static object *in_setup(void) { return PyBool_FromLong(runtime.in_setup()); }
static object *stop_threads(void) { return PyBool_FromLong(runtime.stop_threads()); }

static object *warn(SELF, object *args) {
    const char *code, *message;
    return PyArg_ParseTuple(args, "ss", &code, &message) ? (runtime.warn(code, message), none()) : NULL;
}

static object *end_by(void (*end)(const char *), object *message) {
    const char *text = PyUnicode_AsUTF8(message);
    end(text ? text : "(a message that is not valid Unicode)");
    return NULL;
}

static object *give_up(SELF, object *message) { return end_by(runtime.give_up, message); }
static object *crash(SELF, object *message) { return end_by(runtime.crash, message); }

/* bridge.pyi says what each does. */
#define METHOD(name, flags) {#name, (void *)name, flags, NULL}
static struct method methods[] = {
    METHOD(uniform, NOARGS),      METHOD(normal, NOARGS),          METHOD(bits, NOARGS),
    METHOD(count_draws, NOARGS),  METHOD(mark_site, NOARGS),       METHOD(adopt, VARARGS),
    METHOD(add_sampler, ONE_ARG), METHOD(emit, FASTCALL | KEYWORDS), METHOD(set, FASTCALL),
    METHOD(advance, ONE_ARG),     METHOD(advance_to, ONE_ARG),     METHOD(now, NOARGS),
    METHOD(elapsed, NOARGS),      METHOD(expect_snapshot, NOARGS), METHOD(snapshot, NOARGS),
    METHOD(action, VARARGS),      METHOD(wait_readable, VARARGS),  METHOD(load, VARARGS),
    METHOD(in_setup, NOARGS),     METHOD(stop_threads, NOARGS),    METHOD(warn, VARARGS),
    METHOD(give_up, ONE_ARG),     METHOD(crash, ONE_ARG),          {0},
};

object *PyInit_bridge(void) {
    static struct module module = {.references = 1, .name = "bridge", .size = -1, .methods = methods};
    co_filename = PyUnicode_InternFromString("co_filename");
    return PyModule_Create2(&module, ABI_VERSION);
}
