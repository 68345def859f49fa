// A board's sample clock, and the thread that it drives.
#pragma once

#include <dirent.h>
#include <pthread.h>

#include <csignal>
#include <functional>
#include <thread>

#include "bench.hpp"

namespace rig {

inline constexpr char BOARD_THREAD[] = "rig-board";

// Whether any thread of the program or its driver is running, or waiting for a CPU or a disk.
inline bool programIsBusy() {
    DIR *threads = opendir("/proc/self/task");
    bool busy = false;
    while (const dirent *entry = threads && !busy ? readdir(threads) : nullptr) {
        if (entry->d_name[0] == '.') continue;
        char line[64] = {};  // "id (name) state ..."
        const int fd = openat(dirfd(threads), (entry->d_name + std::string("/stat")).c_str(), O_RDONLY | O_CLOEXEC);
        const char *nameEnd = fd >= 0 && read(fd, line, sizeof line - 1) > 0 ? strrchr(line, ')') : nullptr;
        busy = nameEnd && !strstr(line, BOARD_THREAD) && (nameEnd[2] == 'R' || nameEnd[2] == 'D');
        close(fd);
    }
    if (threads) closedir(threads);
    return busy;
}

// Keeps to the wall clock. Unless RIG_CLOCK is "wall", it also stands still while the program has
// work to do, so that the program loses samples only by its own fault.
class Clock {
    // Well within every driver's queue.
    static constexpr double QUANTUM_SECONDS = 0.005;
    // A program that never sleeps still gets a quantum this often.
    static constexpr double PATIENCE_SECONDS = 1;
    // Time lost to waiting is made up, so that a short delay leaves the average rate true.
    static constexpr double CATCH_UP_SECONDS = 0.5;

    const std::atomic_bool &running;
    double due = now(), sinceIdle = 0;

public:
    const bool waits = setting("RIG_CLOCK") != "wall";

    explicit Clock(const std::atomic_bool &running) : running(running) {}

    // Returns once `seconds` more of signal have gone by.
    void pass(double seconds) {
        if (waits && (sinceIdle += seconds) >= QUANTUM_SECONDS) awaitIdleProgram();
        if (waits) forgetDelayBeyond(CATCH_UP_SECONDS);
        due += seconds;
        const double early = due - now();
        if (early > 0) usleep(1e6 * early);
    }

    void forgetDelayBeyond(double seconds) { due = std::max(due, now() - seconds); }

    void awaitIdleProgram() {
        for (const double limit = now() + PATIENCE_SECONDS; running && programIsBusy() && now() < limit;) usleep(300);
        sinceIdle = 0;
    }
};

// Stands in for hardware, so it takes no signals and, by the wall clock, never waits for a CPU.
class BoardThread {
    std::thread thread;

public:
    std::atomic_bool running{false};

    ~BoardThread() { stop(); }

    void start(std::function<void(Clock &)> work) {
        stop();
        running = true;
        thread = std::thread([this, work] {
            sigset_t all;
            sigfillset(&all);
            pthread_sigmask(SIG_BLOCK, &all, nullptr);
            pthread_setname_np(pthread_self(), BOARD_THREAD);
            Clock clock(running);
            const sched_param priority{clock.waits ? 0 : 1};  // only root is granted this
            pthread_setschedparam(pthread_self(), clock.waits ? SCHED_OTHER : SCHED_FIFO, &priority);
            work(clock);
        });
    }

    void stop() {
        running = false;
        if (thread.joinable()) thread.join();
    }
};

}  // namespace rig
