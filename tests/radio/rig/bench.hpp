// What surrounds a stand-in board: its settings, its log, and the files in place of its sockets.
#pragma once

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <cmath>
#include <cstring>
#include <stdexcept>
#include <string>

namespace rig {

inline double now() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

inline std::string setting(const std::string &variable) {
    const char *value = getenv(variable.c_str());
    return value ? value : "";
}

inline void appendLine(const std::string &path, const std::string &key, const std::string &value) {
    const int fd = open(path.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    if (fd < 0) return;
    dprintf(fd, "%s %s\n", key.c_str(), value.c_str());
    close(fd);
}

// The variable that names the log.
inline std::string logVariable = "RIG_LOG";

inline void log(const std::string &key, const std::string &value) { appendLine(setting(logVariable), key, value); }

inline void log(const std::string &key, double value) {
    char text[32];
    snprintf(text, sizeof text, "%.15g", value);
    log(key, text);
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

inline void awaitBriefly(int fd, short event) {
    pollfd request{fd, event, 0};
    poll(&request, 1, 5);
}

// Fewer, larger pieces then pass through a pipe. It fails harmlessly on a plain file.
inline void enlargePipe(int fd) { fcntl(fd, F_SETPIPE_SZ, 1 << 20); }

// A file or named pipe that a receiver hears. With an empty path there is nothing to hear.
class Input {
    int fd;
    std::string partSample;

public:
    static constexpr ssize_t NOTHING_MORE = -1;
    bool isPipe = false;

    explicit Input(const std::string &path) : fd(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC)) {
        struct stat status;
        if (fd < 0 && !path.empty()) throw std::runtime_error("cannot open " + path + ": " + strerror(errno));
        isPipe = fd >= 0 && fstat(fd, &status) == 0 && S_ISFIFO(status.st_mode);
        enlargePipe(fd);
    }
    Input(const Input &) = delete;
    ~Input() { close(fd); }

    // Returns how many whole samples were stored, which is zero while a pipe's writer has nothing.
    // NOTHING_MORE means the end of a file, or a pipe with no writer.
    ssize_t read(void *samples, size_t count, size_t sampleBytes) {
        char *bytes = static_cast<char *>(samples);
        size_t have = partSample.copy(bytes, partSample.size());
        const ssize_t got = fd < 0 ? 0 : ::read(fd, bytes + have, count * sampleBytes - have);
        if (got < 0 && errno == EAGAIN) return awaitBriefly(fd, POLLIN), 0;
        if (got <= 0) return NOTHING_MORE;
        have += got;
        partSample.assign(bytes + have - have % sampleBytes, have % sampleBytes);
        return have / sampleBytes;
    }
};

// A file or named pipe that gets what reached the air. With an empty path that is thrown away.
class Output {
    std::string path;
    int fd = -1;

public:
    explicit Output(std::string path) : path(std::move(path)) {}
    Output(const Output &) = delete;
    ~Output() { close(fd); }

    // False while a pipe has had no reader.
    bool ready() {
        if (fd < 0 && !path.empty()) {
            fd = open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_NONBLOCK | O_CLOEXEC, 0666);
            if (fd < 0 && errno != ENXIO) perror(path.c_str()), path.clear();
            enlargePipe(fd);
        }
        return fd >= 0 || path.empty();
    }

    // Waits for a full pipe, but only for a second once `running` is false.
    void write(const void *samples, size_t left, const std::atomic_bool &running) {
        const char *bytes = static_cast<const char *>(samples);
        for (int patience = 200; fd >= 0 && left > 0 && patience > 0; patience -= !running) {
            const ssize_t sent = ::write(fd, bytes, left);
            if (sent < 0 && errno != EAGAIN) return;
            if (sent > 0) bytes += sent, left -= sent;
            if (left > 0) awaitBriefly(fd, POLLOUT);
        }
    }
};

}  // namespace rig
