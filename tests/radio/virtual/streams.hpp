// A virtual radio's receive and transmit streams, paced by the wall clock.
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Formats.h>

#include <algorithm>
#include <condition_variable>
#include <csignal>
#include <deque>
#include <mutex>
#include <thread>
#include <utility>

#include "bench.hpp"

class VirtualStream {
public:
    VirtualStream(Bench &bench, size_t mtu, size_t queue) : mtu(mtu), bench(bench), capacity(queue) {}
    virtual ~VirtualStream() = default;
    virtual void start(double rate) = 0;
    virtual void stop() {}
    const size_t mtu;

protected:
    Bench &bench;
    const size_t capacity;
    double rate = 0;
    uint64_t moved = 0;  // samples to or from the program

    // How many of `count` samples this call may move, or an error.
    int admit(size_t count, long timeoutUs) {
        if (rate == 0) return bench.misuse("the stream is not active"), SOAPY_SDR_STREAM_ERROR;
        if (bench.unplug.reached(moved)) bench.unplugged = true;
        stalled |= bench.stall.strikesOnce(moved);
        if (bench.unplugged && !bench.model.has(FailsAsTimeoutOrThree)) return SOAPY_SDR_STREAM_ERROR;
        if (stalled) usleep(timeoutUs);
        if (stalled || bench.unplugged) return SOAPY_SDR_TIMEOUT;
        count = std::min(count, mtu);
        if (!bench.model.has(ShortCalls)) return count;
        if (++calls % 401 == 0) return SOAPY_SDR_TIMEOUT;
        return calls % 3 ? count : 1 + calls * 7919 % count;
    }

private:
    uint64_t calls = 0;
    bool stalled = false;
};

class RxStream : public VirtualStream {
    static constexpr size_t FORCED_LOSS = 50000;
    const std::string format;
    std::vector<Sample> block;
    double started = 0;
    uint64_t passed = 0;  // samples that reached the antenna

    void lose(uint64_t count) {
        bench.log("rx_lost", count);
        for (uint64_t left = count, got = 1; left > 0 && got > 0; left -= got)
            passed += got = bench.rxAntenna.listen(block.data(), std::min<uint64_t>(left, mtu));
    }

public:
    RxStream(Bench &bench, size_t queue, std::string format)
        : VirtualStream(bench, bench.model.rx.mtu, queue), format(format), block(mtu) {}

    void start(double newRate) override { rate = newRate, started = now(), passed = 0; }

    int read(void *output, size_t wanted, int &flags, long long &timeNs, long timeoutUs) {
        const Model &model = bench.model;
        const int admitted = admit(wanted, timeoutUs);
        if (admitted < 0) return admitted;
        const double waiting = (now() - started) * rate - passed, deadline = now() + timeoutUs * 1e-6;
        const bool full = bench.realtime && waiting > capacity;
        if (full || bench.overflow.strikesOnce(passed)) {
            lose(full ? waiting : FORCED_LOSS);
            if (model.has(ReportsOverflow)) return SOAPY_SDR_OVERFLOW;
        }
        size_t count = 0;
        while ((count = bench.rxAntenna.listen(block.data(), admitted)) == 0)
            if (now() > deadline) return SOAPY_SDR_TIMEOUT;
        if (model.has(Timestamps) || model.has(DoubleSpeedTime)) {
            flags |= SOAPY_SDR_HAS_TIME;
            timeNs = std::llround(passed / rate * (model.has(DoubleSpeedTime) ? 2e9 : 1e9));
        }
        passed += count, moved += count;
        if (bench.rxAntenna.paced) started = now() - passed / rate;
        // Sleeping for less than a millisecond would cost more than it is worth.
        const double early = started + passed / rate - now();
        if (early > 1e-3) usleep(early * 1e6);

        const float *values = reinterpret_cast<const float *>(block.data());
        const bool eightBits = format == SOAPY_SDR_CS8, twelveBits = format == SOAPY_SDR_CS16;
        for (size_t i = 0; i < 2 * count; i++) {
            const float value = std::clamp(values[i], -1.0f, 1.0f);
            if (eightBits) static_cast<int8_t *>(output)[i] = std::lrint(value * 127);
            else if (twelveBits) static_cast<int16_t *>(output)[i] = std::lrint(value * (TWELVE_BIT_SCALE - 1));
            else static_cast<float *>(output)[i] = value;
        }
        return count;
    }
};

class TxStream : public VirtualStream {
    // After a pause of the computer, the air catches up by no more than this.
    static constexpr double CATCH_UP_SECONDS = 0.02;
    std::mutex mutex;
    std::condition_variable changed;
    std::deque<Sample> queue;
    std::deque<uint64_t> burstEnds;
    std::deque<int> events;
    uint64_t radiated = 0;
    uint64_t sinceEnd = 0;  // samples of the open burst
    bool inBurst = false, starved = false, wrapped = false;
    std::atomic_bool running{false};
    std::thread air;

    // Takes the next `due` samples off the queue. If it runs dry, zeros follow or the air waits.
    void take(size_t due, std::vector<Sample> &samples) {
        std::lock_guard<std::mutex> lock(mutex);
        const size_t held = bench.model.has(HoldsPartPacket) ? sinceEnd % mtu : 0;
        const size_t count = std::min(due, queue.size() - held);
        samples.assign(queue.begin(), queue.begin() + count);
        queue.erase(queue.begin(), queue.begin() + count);
        radiated += count;
        for (; !burstEnds.empty() && burstEnds.front() <= radiated; burstEnds.pop_front())
            if (bench.model.has(AcknowledgesBursts)) events.push_back(0);
        const bool underflow = count < due && inBurst && bench.realtime;
        if (underflow && !starved) {
            bench.log("tx_underflow", radiated);
            if (bench.model.has(ReportsUnderflow)) events.push_back(SOAPY_SDR_UNDERFLOW);
        }
        starved = underflow;
        if (!inBurst || bench.realtime) samples.resize(due);
        changed.notify_all();
    }

    void transmit() {
        sigset_t all;
        sigfillset(&all);
        pthread_sigmask(SIG_BLOCK, &all, nullptr);
        std::vector<Sample> samples;
        for (double sentUntil = now(); running; usleep(1000)) {
            sentUntil = std::max(sentUntil, now() - CATCH_UP_SECONDS);
            if (!bench.txAntenna.ready()) continue;
            const size_t due = (now() - sentUntil) * rate;
            sentUntil += due / rate;
            take(due, samples);
            bench.txAntenna.write(samples.data(), samples.size() * sizeof(Sample), running);
        }
    }

    float convert(float value) {
        if (value >= -1 && value < 1) return value;
        if (!std::exchange(wrapped, true)) bench.misuse("a sample is beyond full scale");
        if (!bench.model.has(Wraps)) return std::clamp(value, -1.0f, 1.0f);
        return value - 2 * std::floor((value + 1) / 2);
    }

public:
    TxStream(Bench &bench, size_t queue) : VirtualStream(bench, bench.model.tx.mtu, queue) {}
    ~TxStream() override { stop(); }

    void start(double newRate) override {
        rate = newRate, running = true;
        air = std::thread(&TxStream::transmit, this);
    }

    // Like the real drivers, it discards what is queued.
    void stop() override {
        if (!running.exchange(false)) return;
        air.join();
        if (std::any_of(queue.begin(), queue.end(), [](Sample sample) { return sample != Sample(); }))
            bench.misuse("the tail of the signal is lost");
        queue.clear();
    }

    int write(const Sample *samples, size_t offered, int flags, long timeoutUs) {
        const int admitted = bench.reject.strikesOnce(moved) ? SOAPY_SDR_TIMEOUT : admit(offered, timeoutUs);
        if (admitted < 0) return bench.model.has(FailsAsTimeoutOrThree) ? 3 : admitted;
        std::unique_lock<std::mutex> lock(mutex);
        auto hasRoom = [&] { return queue.size() + admitted <= capacity; };
        if (!changed.wait_for(lock, std::chrono::microseconds(timeoutUs), hasRoom)) return SOAPY_SDR_TIMEOUT;
        for (int i = 0; i < admitted; i++) queue.emplace_back(convert(samples[i].real()), convert(samples[i].imag()));
        moved += admitted, sinceEnd += admitted;
        inBurst = !(flags & SOAPY_SDR_END_BURST) || size_t(admitted) < offered;
        if (!inBurst) burstEnds.push_back(moved), sinceEnd = 0;
        return admitted;
    }

    int status(int &flags, long timeoutUs) {
        if (bench.model.has(NoStatus)) return SOAPY_SDR_NOT_SUPPORTED;
        std::unique_lock<std::mutex> lock(mutex);
        auto hasEvent = [&] { return !events.empty(); };
        if (timeoutUs > 0) changed.wait_for(lock, std::chrono::microseconds(timeoutUs), hasEvent);
        if (!hasEvent()) return SOAPY_SDR_TIMEOUT;
        const int event = events.front();
        events.pop_front();
        flags = event == 0 ? SOAPY_SDR_END_BURST : 0;
        return event;
    }
};
