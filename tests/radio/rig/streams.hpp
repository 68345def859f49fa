// The two directions of a board that streams in packets, each with the queue of its USB transfers.
#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>
#include <optional>

#include "front_end.hpp"

namespace rig {

struct Packet {
    std::vector<Sample> samples;
    uint64_t time = 0;  // of its first sample, in samples since the stream began
    bool endsBurst = false;
};

// What outlives a stream.
struct Board {
    FrontEnd frontEnd{setting("RIG_RX"), 12, 32};
    Output air{setting("RIG_TX")};
    Fault overflow{setting("RIG_OVERFLOW")}, unplug{setting("RIG_UNPLUG")};
    std::atomic_bool unplugged{false};
};

class Stream {
protected:
    // The board's thread wakes this often.
    static constexpr double SLICE_SECONDS = 0.001;

    Board &board;
    std::mutex mutex;
    std::condition_variable changed;
    std::deque<Packet> queue;
    size_t capacity = 0;  // in packets
    BoardThread thread;

    explicit Stream(Board &board) : board(board) {}

    bool isStillPluggedIn(uint64_t samples) {
        if (board.unplug.reached(samples)) board.unplugged = true;
        return thread.running && !board.unplugged;
    }

    template <typename Condition>
    bool await(std::unique_lock<std::mutex> &lock, double seconds, Condition condition) {
        return condition() || (seconds > 0 && changed.wait_for(lock, std::chrono::duration<double>(seconds), condition));
    }

public:
    bool isRunning() const { return thread.running; }

    // Like a real driver, it discards what is queued.
    void stop() {
        thread.stop();
        std::lock_guard lock(mutex);
        queue.clear();
    }
};

class RxStream : public Stream {
    // What RIG_OVERFLOW loses, rounded up to whole packets.
    static constexpr size_t FORCED_LOSS = 50000;

    void receive(Clock &clock, double rate, size_t packetSamples, size_t channels) {
        const size_t slice = std::ceil(SLICE_SECONDS * rate / packetSamples);
        std::vector<Packet> arrived;
        bool losing = false;
        for (uint64_t time = 0, loseUntil = 0; isStillPluggedIn(time); changed.notify_all()) {
            clock.pass(slice * packetSamples / rate);
            arrived.assign(slice, {});
            for (Packet &packet : arrived) {
                packet = {std::vector<Sample>(packetSamples * channels), time};
                board.frontEnd.hear(packet.samples.data(), packet.samples.size(), channels, thread.running);
                time += packetSamples;
            }
            std::unique_lock lock(mutex);
            for (Packet &packet : arrived) {
                if (queue.size() >= capacity && clock.waits) {
                    lock.unlock(), changed.notify_all();
                    clock.awaitIdleProgram();
                    lock.lock();
                }
                if (board.overflow.strikesOnce(packet.time)) loseUntil = packet.time + FORCED_LOSS;
                const bool lost = queue.size() >= capacity || packet.time < loseUntil;
                if (lost && !losing) log("rx_overflow", packet.time);
                if (!(losing = lost)) queue.push_back(std::move(packet));
            }
        }
    }

public:
    explicit RxStream(Board &board) : Stream(board) {}
    ~RxStream() { stop(); }

    void start(double rate, size_t packetSamples, size_t channels, size_t queuePackets) {
        stop();
        capacity = queuePackets;
        log("rx_start", rate);
        thread.start([=](Clock &clock) { receive(clock, rate, packetSamples, channels); });
    }

    bool awaitPackets(size_t count, double seconds) {
        std::unique_lock lock(mutex);
        return await(lock, seconds, [&] { return queue.size() >= count; });
    }

    // Only after `awaitPackets`.
    Packet take() {
        std::lock_guard lock(mutex);
        Packet packet = std::move(queue.front());
        queue.pop_front();
        return packet;
    }
};

class TxStream : public Stream {
public:
    enum Event { BurstEnded, Underflow };

private:
    // A waiting clock calls it an underflow once the program has been found asleep so many times.
    static constexpr int STARVED_CHECKS = 20;

    std::function<void(Event)> report;
    Packet current;
    size_t sent = 0;  // of the current packet
    bool inBurst = false;

    bool nextPacket(Clock &clock) {
        std::unique_lock lock(mutex);
        for (int check = 0; queue.empty() && inBurst && clock.waits && thread.running && check < STARVED_CHECKS; check++) {
            lock.unlock(), changed.notify_all();
            usleep(1000);
            clock.awaitIdleProgram();
            lock.lock();
        }
        if (queue.empty()) return false;
        current = std::move(queue.front()), sent = 0, inBurst = true;
        queue.pop_front();
        return true;
    }

    void transmit(Clock &clock, double rate) {
        for (; thread.running && !board.air.ready(); clock.forgetDelayBeyond(0)) usleep(1000);
        std::vector<Sample> slice(std::ceil(SLICE_SECONDS * rate));
        for (uint64_t time = 0; isStillPluggedIn(time); time += slice.size()) {
            clock.pass(slice.size() / rate);
            size_t filled = 0;
            int endedBursts = 0;
            while (filled < slice.size() && (sent < current.samples.size() || nextPacket(clock))) {
                const size_t count = std::min(slice.size() - filled, current.samples.size() - sent);
                std::copy_n(&current.samples[sent], count, &slice[filled]);
                filled += count, sent += count;
                if (current.endsBurst && sent == current.samples.size()) inBurst = false, endedBursts++;
            }
            changed.notify_all();
            std::fill(slice.begin() + filled, slice.end(), Sample());
            board.air.write(slice.data(), slice.size() * sizeof(Sample), thread.running);
            for (; endedBursts > 0; endedBursts--) report(BurstEnded);
            if (filled < slice.size() && std::exchange(inBurst, false)) {
                log("tx_underflow", time + filled);
                report(Underflow);
            }
        }
    }

public:
    TxStream(Board &board, std::function<void(Event)> report) : Stream(board), report(std::move(report)) {}
    ~TxStream() { stop(); }

    void start(double rate, size_t queuePackets) {
        stop();
        capacity = queuePackets, current = {}, sent = 0, inBurst = false;
        log("tx_start", rate);
        thread.start([=](Clock &clock) { transmit(clock, rate); });
    }

    void stop() {
        thread.stop();
        auto hasSignal = [](const Packet &packet) {
            return std::any_of(packet.samples.begin(), packet.samples.end(), [](Sample x) { return x.i || x.q; });
        };
        if (!board.unplugged && std::any_of(queue.begin(), queue.end(), hasSignal)) log("misuse", "the tail of the signal is lost");
        Stream::stop();
    }

    bool awaitRoom(size_t packets, double seconds) {
        std::unique_lock lock(mutex);
        return await(lock, seconds, [&] { return queue.size() + packets <= capacity; });
    }

    void give(Packet packet) {
        std::lock_guard lock(mutex);
        queue.push_back(std::move(packet));
    }
};

}  // namespace rig
