// C++'s threads, futures, guards, exceptions and thread_local objects.
#include "hazard.h"
#include <atomic>
#include <condition_variable>
#include <future>
#include <shared_mutex>
#include <sstream>
#include <stdexcept>
#include <thread>

using namespace std::chrono_literals;

static std::atomic<int> built, destroyed;

struct Slow {
    Slow() { std::this_thread::sleep_for(1ms), built++; }
};

struct Local {
    ~Local() { destroyed++; }
    std::ostringstream text;
};

static std::string work(int number) {
    static Slow guarded;
    thread_local Local local;
    try {
        throw std::runtime_error(std::to_string(number));
    } catch (const std::exception &error) {
        std::this_thread::yield();
        local.text << error.what() << ' ' << 0.5;
    }
    return local.text.str();
}

static int step() {
    destroyed = 0;
    auto first = std::async(std::launch::async, work, 1), second = std::async(std::launch::async, work, 2);
    CHECK(first.get() == "1 0.5" && second.get() == "2 0.5" && built == 1 && destroyed == 2);

    double start = smc_now();
    std::mutex lock;
    std::unique_lock held(lock);
    std::shared_timed_mutex shared;
    std::shared_lock reading(shared);
    std::promise<void> never;
    CHECK(std::condition_variable().wait_for(held, 2ms) == std::cv_status::timeout);
    CHECK(never.get_future().wait_for(2ms) == std::future_status::timeout);
    std::atomic<int> flag{0};
    std::thread setter([&] {
        Local unwound;
        CHECK(!shared.try_lock_for(2ms));
        flag = 1;
#ifdef __cpp_lib_atomic_wait
        flag.notify_one();
#endif
        pthread_exit(nullptr);
    });
#ifdef __cpp_lib_atomic_wait
    flag.wait(0);
#endif
    setter.join();
    CHECK(took(start, 0.006) && destroyed == 3);
    return coin();
}

int main() { return climb(step); }
