// UHD's streamers for the stand-in board. Samples pass through UHD's own converters.
#pragma once

#include <uhd/convert.hpp>
#include <uhd/exception.hpp>
#include <uhd/stream.hpp>
#include <uhd/transport/bounded_buffer.hpp>
#include <uhd/utils/log.hpp>

#include "../rig/streams.hpp"

// What a streamer needs to know of its board.
struct Link {
    std::shared_ptr<rig::Board> board;
    std::function<double()> rate, time;
    size_t packetSamples, queuePackets;

    void requirePluggedIn() const {
        if (board->unplugged) throw uhd::io_error("usb transfer status: LIBUSB_TRANSFER_NO_DEVICE");
    }
};

// On the wire a sample is a little-endian word with I in its upper half.
inline rig::Sample swapped(rig::Sample sample) { return {sample.q, sample.i}; }
inline constexpr char WIRE_FORMAT[] = "sc16_item32_le";

inline uhd::convert::converter::sptr makeConverter(const std::string &from, const std::string &to, double scale) {
    uhd::convert::id_type id;
    id.input_format = from, id.output_format = to, id.num_inputs = id.num_outputs = 1;
    auto converter = uhd::convert::get_converter(id)();
    converter->set_scalar(scale);
    return converter;
}

class RxStreamer : public uhd::rx_streamer {
    const Link link;
    const size_t channels, hostBytes;
    const uhd::convert::converter::sptr converter;
    rig::RxStream stream{*link.board};
    rig::Packet packet;
    std::vector<rig::Sample> wire;
    size_t delivered = 0;  // samples of `packet`, per channel
    uint64_t nextTime = 0;
    double rate = 0, startSeconds = 0;
    bool commandWasLate = false;

    size_t left() const { return packet.samples.size() / channels - delivered; }

    void deliver(const buffs_type &buffers, size_t offset, size_t count) {
        wire.resize(count);
        for (size_t channel = 0; channel < channels; channel++) {
            for (size_t n = 0; n < count; n++) wire[n] = swapped(packet.samples[(delivered + n) * channels + channel]);
            converter->conv(wire.data(), static_cast<char *>(buffers[channel]) + offset * hostBytes, count);
        }
        delivered += count, nextTime += count;
    }

public:
    RxStreamer(const Link &link, const uhd::stream_args_t &args)
        : link(link), channels(args.channels.size()), hostBytes(uhd::convert::get_bytes_per_item(args.cpu_format)),
          converter(makeConverter(WIRE_FORMAT, args.cpu_format, 1 / 32767.0)) {}

    size_t get_num_channels() const override { return channels; }
    size_t get_max_num_samps() const override { return link.packetSamples; }

    void issue_stream_cmd(const uhd::stream_cmd_t &command) override {
        link.requirePluggedIn();
        if (command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS) return stream.stop();
        if (command.stream_mode != uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS)
            throw uhd::not_implemented_error("the stand-in only streams continuously");
        if (channels > 1 && command.stream_now) throw uhd::runtime_error("two channels need a start time to be aligned");
        startSeconds = command.stream_now ? link.time() : command.time_spec.get_real_secs();
        if ((commandWasLate = !command.stream_now && startSeconds < link.time())) return;
        rate = link.rate(), packet = {}, delivered = 0, nextTime = 0;
        stream.start(rate, link.packetSamples, channels, link.queuePackets / channels);
    }

    // An error that comes after some samples waits for the next call.
    size_t recv(const buffs_type &buffers, size_t wanted, uhd::rx_metadata_t &metadata, double timeout, bool onePacket) override {
        using Metadata = uhd::rx_metadata_t;
        metadata.reset();
        if (std::exchange(commandWasLate, false)) return metadata.error_code = Metadata::ERROR_CODE_LATE_COMMAND, 0;
        metadata.has_time_spec = true;
        metadata.time_spec = uhd::time_spec_t(startSeconds) + uhd::time_spec_t::from_ticks(nextTime, std::max(rate, 1.0));
        size_t count = 0;
        while (count < wanted && !(onePacket && count > 0)) {
            if (left() == 0) {
                if (!stream.awaitPackets(1, link.board->unplugged ? 0 : timeout)) break;
                packet = stream.take(), delivered = 0;
            }
            if (packet.time + delivered != nextTime) {
                if (count > 0) break;
                nextTime = packet.time;
                UHD_LOG_FASTPATH("O")
                return metadata.error_code = Metadata::ERROR_CODE_OVERFLOW, 0;
            }
            const size_t piece = std::min(left(), wanted - count);
            deliver(buffers, count, piece);
            count += piece;
        }
        if (count == 0) link.requirePluggedIn(), metadata.error_code = Metadata::ERROR_CODE_TIMEOUT;
        metadata.more_fragments = count > 0 && left() > 0;
        return count;
    }
};

class TxStreamer : public uhd::tx_streamer {
    const Link link;
    const size_t channels, hostBytes;
    const uhd::convert::converter::sptr converter;
    // UHD's own queue of events, whose wait takes a tick of the system's timer even with no time-out.
    uhd::transport::bounded_buffer<uhd::async_metadata_t> events{1000};
    size_t statusReads = 0;
    rig::TxStream stream{*link.board, [this](rig::TxStream::Event event) { report(event); }};

    void report(rig::TxStream::Event event) {
        uhd::async_metadata_t message{};
        message.has_time_spec = true, message.time_spec = link.time();
        message.event_code = event == rig::TxStream::Underflow ? message.EVENT_CODE_UNDERFLOW : message.EVENT_CODE_BURST_ACK;
        if (event == rig::TxStream::Underflow) UHD_LOG_FASTPATH("U")
        events.push_with_pop_on_full(message);
    }

public:
    TxStreamer(const Link &link, const uhd::stream_args_t &args)
        : link(link), channels(args.channels.size()), hostBytes(uhd::convert::get_bytes_per_item(args.cpu_format)),
          converter(makeConverter(args.cpu_format, WIRE_FORMAT, 32767)) {
        stream.start(link.rate(), link.queuePackets);
    }
    ~TxStreamer() override { rig::log("tx_status_reads", statusReads); }

    size_t get_num_channels() const override { return channels; }
    size_t get_max_num_samps() const override { return link.packetSamples; }

    size_t send(const buffs_type &buffers, size_t offered, const uhd::tx_metadata_t &metadata, double timeout) override {
        link.requirePluggedIn();
        if (metadata.has_time_spec) throw uhd::not_implemented_error("the stand-in has no timed bursts");
        const char *second = static_cast<const char *>(buffers[channels - 1]);
        if (channels > 1 && std::any_of(second, second + offered * hostBytes, [](char byte) { return byte != 0; }))
            throw uhd::not_implemented_error("the stand-in's second channel sends only zeros");
        size_t taken = 0;
        do {
            if (!stream.awaitRoom(1, timeout)) break;
            const size_t count = std::min(link.packetSamples, offered - taken);
            // An empty end of burst is sent as one zero.
            rig::Packet packet{std::vector<rig::Sample>(std::max<size_t>(count, 1))};
            converter->conv(static_cast<const char *>(buffers[0]) + taken * hostBytes, packet.samples.data(), count);
            for (rig::Sample &sample : packet.samples) sample = swapped(sample);
            taken += count;
            packet.endsBurst = metadata.end_of_burst && taken == offered;
            stream.give(std::move(packet));
        } while (taken < offered);
        return taken;
    }

    bool recv_async_msg(uhd::async_metadata_t &message, double timeout) override {
        statusReads++;
        return events.pop_with_timed_wait(message, timeout);
    }
};
