// What surrounds a virtual radio: its settings, its log, and the files in place of its antennas.
#pragma once

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <SoapySDR/Types.hpp>
#include <atomic>
#include <chrono>
#include <complex>
#include <cstring>

#include "models.hpp"

using Sample = std::complex<float>;

inline double now() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

inline std::string setting(const SoapySDR::Kwargs &args, std::string key) {
    if (args.count(key)) return args.at(key);
    for (char &letter : key) letter = toupper(letter);
    const char *value = getenv(("OTFS_VIRTUAL_" + key).c_str());
    return value ? value : "";
}

inline void appendToLog(const SoapySDR::Kwargs &args, const std::string &key, const std::string &value) {
    int fd = open(setting(args, "log").c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    if (fd < 0) return;
    dprintf(fd, "%s %s\n", key.c_str(), value.c_str());
    close(fd);
}

// A fault that comes after a number of samples.
class Fault {
    double after;

public:
    explicit Fault(const std::string &text) : after(text.empty() ? INFINITY : std::stod(text)) {}
    bool reached(double samples) const { return samples >= after; }
    bool strikesOnce(double samples) {
        if (!reached(samples)) return false;
        after = INFINITY;
        return true;
    }
};

class RxAntenna {
    int fd;
    bool isPipe = false;
    std::string partSample;

public:
    explicit RxAntenna(const std::string &path) : fd(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC)) {
        struct stat status;
        if (fd < 0 && !path.empty()) throw std::runtime_error("cannot open " + path);
        isPipe = fd >= 0 && fstat(fd, &status) == 0 && S_ISFIFO(status.st_mode);
    }
    ~RxAntenna() { close(fd); }

    // Whether the last samples came from a pipe, whose writer sets their pace.
    bool paced = false;

    // Returns zero while a pipe's writer has nothing. With no signal left, it stores noise.
    size_t listen(Sample *samples, size_t count) {
        char *bytes = reinterpret_cast<char *>(samples);
        size_t have = partSample.copy(bytes, partSample.size());
        ssize_t got = fd < 0 ? 0 : read(fd, bytes + have, count * sizeof(Sample) - have);
        paced = isPipe && got != 0;
        if (got < 0) {
            pollfd request{fd, POLLIN, 0};
            poll(&request, 1, 5);
            return 0;
        }
        if (got > 0) {
            have += got;
            partSample.assign(bytes + have - have % sizeof(Sample), have % sizeof(Sample));
            return have / sizeof(Sample);
        }
        static thread_local uint32_t seed = 1;
        auto noise = [] { return int32_t(seed = seed * 1664525 + 1013904223) * 0x1p-38f; };
        for (size_t i = 0; i < count; i++) samples[i] = {noise(), noise()};
        return count;
    }
};

class TxAntenna {
    std::string path;
    int fd = -1;

public:
    explicit TxAntenna(std::string path) : path(std::move(path)) {}
    ~TxAntenna() { close(fd); }

    // False while a pipe has had no reader.
    bool ready() {
        if (fd < 0 && !path.empty())
            fd = open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_NONBLOCK | O_CLOEXEC, 0666);
        return fd >= 0 || path.empty();
    }

    // Waits for a full pipe, but only for a second once `running` is false.
    void radiate(const std::vector<Sample> &samples, const std::atomic_bool &running) {
        const char *bytes = reinterpret_cast<const char *>(samples.data());
        size_t left = samples.size() * sizeof(Sample);
        for (int patience = 200; fd >= 0 && left > 0 && patience > 0; patience -= !running) {
            ssize_t sent = write(fd, bytes, left);
            if (sent < 0 && errno != EAGAIN) return;
            if (sent > 0) bytes += sent, left -= sent;
            pollfd request{fd, POLLOUT, 0};
            if (left > 0) poll(&request, 1, 5);
        }
    }
};

struct Bench {
    const Model &model;
    SoapySDR::Kwargs args;
    bool realtime = !setting(args, "realtime").empty();
    RxAntenna rxAntenna{setting(args, "rx")};
    TxAntenna txAntenna{setting(args, "tx")};
    Fault overflow{setting(args, "overflow")}, stall{setting(args, "stall")};
    Fault unplug{setting(args, "unplug")}, reject{setting(args, "reject")};
    std::atomic_bool unplugged{false};

    void log(const std::string &key, double value) const { appendToLog(args, key, std::to_string(value)); }
    void misuse(const std::string &what) const { appendToLog(args, "misuse", what); }
};
