// A stand-in for libhackrf 2022.09.1 with one HackRF One attached: files take the place of the
// antenna. It exports what the SoapyHackRF driver imports. See README.md.
#include <libhackrf/hackrf.h>

#include <filesystem>
#include <memory>

#include "../rig/front_end.hpp"

enum {
    BLOCK = 262144,         // bytes in one USB transfer
    IN_FLIGHT = 4,          // transfers the library keeps submitted
    BOARD_FIFO = 32768,     // bytes the board holds between USB and its DAC
    SLOTS = IN_FLIGHT + 1,  // the extra slot keeps what is still in the board
    SLICE = 16384,          // bytes between two looks at the gain and the clock
    RUSH = 400,             // transfers that RIG_OVERFLOW delivers at once
    HEAD_START = 4,         // slices that a board on two pipes sends before it hears any
    UNITY_GAIN_DB = 36,     // the receive gain that leaves the file as it is
};
static const char SERIAL[] = "0000000000000000000000005741d001";
static const uint32_t FILTER_KHZ[] = {1750, 2500,  3500,  5000,  5500,  6000,  7000,  8000,
                                      9000, 10000, 12000, 14000, 15000, 20000, 24000, 28000};
enum { FILTERS = sizeof FILTER_KHZ / sizeof *FILTER_KHZ };

static struct hackrf_device {
    std::atomic_bool claimed{false}, streaming{false}, unplugged{false};
    std::atomic<double> rate{10e6};
    bool started = false, tx = false, in_burst = false, amp = false, bias = false;
    uint32_t lna_db = 0, vga_db = 0, txvga_db = 0;
    hackrf_sample_block_cb_fn callback;
    void *context;
    std::unique_ptr<rig::FrontEnd> front_end;
    std::unique_ptr<rig::Output> air;
    rig::Fault overflow{rig::setting("RIG_OVERFLOW")}, unplug{rig::setting("RIG_UNPLUG")};
    uint64_t queued, sent;  // TX bytes since start: taken from the driver, and radiated
    bool on_two_pipes = false;
    int64_t lead_bytes = 0;  // on two pipes: how many more it has sent than heard
    uint8_t slot[SLOTS][BLOCK];
    rig::BoardThread thread;

    hackrf_device() {
        if (!rig::setting("HACKRF_RIG_LOG").empty()) rig::logVariable = "HACKRF_RIG_LOG";
    }
} board;

static int accept_value(const std::string &key, double value) { return rig::log(key, value), HACKRF_SUCCESS; }
static int refuse_value(const std::string &key, double value, int error) { return rig::log("refused_" + key, value), error; }

static void follow_gain() {
    const double db = board.lna_db + board.vga_db + (board.amp ? 11 : 0);
    if (board.front_end) board.front_end->setGain(0, db - UNITY_GAIN_DB);
}

/* ---- Streaming ---- */

// Lets `bytes` go by, and says whether to carry on. After a stall it catches up by no more than the
// transfers in flight, as USB would.
static bool pass(rig::Clock &clock, size_t bytes, uint64_t bytes_so_far) {
    const double per_byte = 0.5 / board.rate;
    if (!clock.waits) clock.forgetDelayBeyond(IN_FLIGHT * BLOCK * per_byte);
    clock.pass(bytes * per_byte);
    if (board.unplug.reached(bytes_so_far / 2)) board.unplugged = true, board.streaming = false;
    return board.thread.running && !board.unplugged;
}

// Hands a transfer to the driver. If it declines, the stream ends and that block is discarded.
static bool offer(uint8_t *block) {
    hackrf_transfer t = {&board, block, BLOCK, BLOCK, board.context, board.context};
    if (board.streaming && board.callback(&t) != 0) board.streaming = false;
    return board.streaming;
}

// On two pipes, time passes on both whichever way the board works: it sends zeros while it receives,
// and what comes while it transmits is lost. Two boards that are joined so keep in step.
static void hear_slice(std::vector<rig::Sample> &heard) {
    static const uint8_t zeros[SLICE] = {};
    const bool is_joined = board.on_two_pipes && board.air->ready();
    for (; is_joined && !board.tx && board.lead_bytes < HEAD_START * SLICE; board.lead_bytes += SLICE)
        board.air->write(zeros, SLICE, board.thread.running);
    const size_t samples = board.front_end->hear(heard.data(), heard.size(), 1, board.thread.running);
    if (is_joined) board.lead_bytes += (board.tx ? SLICE : 0) - 2 * int64_t(samples);
}

static void receive(rig::Clock &clock) {
    std::vector<rig::Sample> heard(SLICE / 2);
    uint8_t *const block = board.slot[0];
    for (uint64_t bytes = 0; pass(clock, SLICE, bytes);) {
        hear_slice(heard);
        uint8_t *next = block + bytes % BLOCK;
        for (rig::Sample sample : heard) *next++ = sample.i >> 8, *next++ = sample.q >> 8;
        if ((bytes += SLICE) % BLOCK != 0) continue;
        if (clock.waits) clock.awaitIdleProgram();
        if (board.overflow.strikesOnce(bytes / 2)) {
            rig::log("rx_overflow", bytes / 2);
            memset(block, 0, BLOCK);
            for (int i = 0; i < RUSH; i++) offer(block);
        }
        if (!offer(block)) return;
    }
}

static void queue_block() {
    uint8_t *const block = board.slot[board.queued / BLOCK % SLOTS];
    if (!offer(block)) return;
    // The driver fills in for missing samples with a block of zeros.
    const bool was_in_burst = std::exchange(board.in_burst, !rig::endsInSilence(block, BLOCK));
    if (was_in_burst && std::count(block, block + BLOCK, 0) == BLOCK) rig::log("tx_underflow", board.queued / 2);
    board.queued += BLOCK;
}

// A transfer completes, and is refilled, once its last byte is inside the board. Stopping cancels
// whatever has not reached the DAC by then: the library flushes only on request.
static void transmit(rig::Clock &clock) {
    std::vector<rig::Sample> unheard(SLICE / 2);
    for (; board.thread.running && !board.on_two_pipes && !board.air->ready(); clock.forgetDelayBeyond(0)) usleep(1000);
    while (board.sent < board.queued && pass(clock, SLICE, board.sent)) {
        board.air->write(board.slot[board.sent / BLOCK % SLOTS] + board.sent % BLOCK, SLICE, board.thread.running);
        if (board.on_two_pipes) hear_slice(unheard);
        if (((board.sent += SLICE) + BOARD_FIFO) % BLOCK != 0) continue;
        if (clock.waits) clock.awaitIdleProgram();
        queue_block();
    }
}

static void open_files(bool tx) {
    const std::string eight_bits = rig::setting("HACKRF_RIG_RX");
    const std::string heard = eight_bits.empty() ? rig::setting("RIG_RX") : eight_bits, sent = rig::setting("HACKRF_RIG_TX");
    board.on_two_pipes = std::filesystem::is_fifo(heard) && std::filesystem::is_fifo(sent);
    if ((tx || board.on_two_pipes) && !board.air) board.air = std::make_unique<rig::Output>(sent);
    if ((tx && !board.on_two_pipes) || board.front_end) return;
    board.front_end = std::make_unique<rig::FrontEnd>(heard, 8, 256, !eight_bits.empty());
    follow_gain();
}

static int start(bool tx, hackrf_sample_block_cb_fn callback, void *context) {
    if (board.unplugged) return HACKRF_ERROR_LIBUSB;
    if (board.started) return HACKRF_ERROR_BUSY;
    try {
        open_files(tx);
    } catch (const std::runtime_error &error) {
        return fprintf(stderr, "hackrf-rig: %s\n", error.what()), HACKRF_ERROR_OTHER;
    }
    rig::log("start", tx ? "tx" : "rx");
    board.tx = tx, board.callback = callback, board.context = context;
    board.queued = board.sent = 0;
    board.started = board.streaming = true;
    for (int i = 0; tx && i < IN_FLIGHT; i++) queue_block();  // on the caller's thread
    board.thread.start(tx ? transmit : receive);
    return HACKRF_SUCCESS;
}

static int stop() {
    if (!board.started) return HACKRF_ERROR_OTHER;
    board.thread.stop();
    board.started = board.streaming = false;
    rig::log("stop", board.tx ? "tx" : "rx");
    if (board.tx) accept_value("tx_cancelled_bytes", board.queued - board.sent);
    // Going idle, the firmware switches off the amplifier and the antenna power.
    if (board.amp) hackrf_set_amp_enable(&board, 0);
    if (board.bias) hackrf_set_antenna_enable(&board, 0);
    return HACKRF_SUCCESS;
}

int hackrf_start_rx(hackrf_device *d, hackrf_sample_block_cb_fn f, void *c) { return start(false, f, c); }
int hackrf_start_tx(hackrf_device *d, hackrf_sample_block_cb_fn f, void *c) { return start(true, f, c); }
int hackrf_stop_rx(hackrf_device *d) { return stop(); }
int hackrf_stop_tx(hackrf_device *d) { return stop(); }
int hackrf_is_streaming(hackrf_device *d) { return d->streaming ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED; }

/* ---- Settings: the log shows the value that takes effect ---- */

static int filters_below(uint32_t hz) {
    int n = 0;
    while (n < FILTERS && FILTER_KHZ[n] * 1000 < hz) n++;
    return n;
}

uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(uint32_t hz) {
    int n = filters_below(hz);
    return FILTER_KHZ[n ? n - 1 : 0] * 1000;
}

uint32_t hackrf_compute_baseband_filter_bw(uint32_t hz) {
    return filters_below(hz) == FILTERS ? 0 : hackrf_compute_baseband_filter_bw_round_down_lt(hz + 1);
}

int hackrf_set_baseband_filter_bandwidth(hackrf_device *d, uint32_t hz) {
    int n = filters_below(hz);  /* the board itself rounds up */
    if (n == FILTERS) return refuse_value("bandwidth", hz, HACKRF_ERROR_LIBUSB);
    return accept_value("bandwidth", FILTER_KHZ[n] * 1000);
}

int hackrf_set_sample_rate(hackrf_device *d, double hz) {  /* nothing checks the rate's range */
    if (hz >= 1) d->rate = hz;
    accept_value("sample_rate", hz);
    uint32_t filter = hackrf_compute_baseband_filter_bw(fmin(fmax(0.75 * hz, 0), UINT32_MAX));
    return hackrf_set_baseband_filter_bandwidth(d, filter);
}

int hackrf_set_freq(hackrf_device *d, uint64_t hz) {
    return hz / 1000000 > 7250 ? refuse_value("freq", hz, HACKRF_ERROR_LIBUSB) : accept_value("freq", hz);
}

static int set_gain(const char *key, uint32_t *state, uint32_t db, uint32_t most, uint32_t step) {
    if (db > most) return refuse_value(key, db, HACKRF_ERROR_INVALID_PARAM);
    *state = db - db % step;
    follow_gain();
    return accept_value(key, *state);
}

static int set_switch(const char *key, bool *state, uint8_t on) {
    if (on > 1) return refuse_value(key, on, HACKRF_ERROR_LIBUSB);
    *state = on;
    follow_gain();
    return accept_value(key, on);
}

int hackrf_set_lna_gain(hackrf_device *d, uint32_t db) { return set_gain("lna_gain", &d->lna_db, db, 40, 8); }
int hackrf_set_vga_gain(hackrf_device *d, uint32_t db) { return set_gain("vga_gain", &d->vga_db, db, 62, 2); }
int hackrf_set_txvga_gain(hackrf_device *d, uint32_t db) { return set_gain("txvga_gain", &d->txvga_db, db, 47, 1); }
int hackrf_set_amp_enable(hackrf_device *d, uint8_t on) { return set_switch("amp", &d->amp, on); }
int hackrf_set_antenna_enable(hackrf_device *d, uint8_t on) { return set_switch("bias", &d->bias, on); }

/* ---- Finding, opening and naming the board ---- */

int hackrf_init(void) { return HACKRF_SUCCESS; }
int hackrf_exit(void) { return board.claimed ? HACKRF_ERROR_NOT_LAST_DEVICE : HACKRF_SUCCESS; }

hackrf_device_list_t *hackrf_device_list(void) {
    static char *serial = (char *)SERIAL;
    static hackrf_device_list_t list = {&serial, NULL, NULL, 1};
    return &list;
}

void hackrf_device_list_free(hackrf_device_list_t *list) {}

int hackrf_device_list_open(hackrf_device_list_t *list, int index, hackrf_device **d) {
    return index == 0 ? hackrf_open_by_serial(NULL, d) : HACKRF_ERROR_INVALID_PARAM;
}

int hackrf_open_by_serial(const char *tail, hackrf_device **d) {
    if (tail && (strlen(tail) > strlen(SERIAL) || strcmp(SERIAL + strlen(SERIAL) - strlen(tail), tail)))
        return HACKRF_ERROR_NOT_FOUND;
    if (board.claimed.exchange(true)) return HACKRF_ERROR_LIBUSB;
    *d = &board;
    return accept_value("open", 1);
}

int hackrf_close(hackrf_device *d) {
    if (!d) return HACKRF_SUCCESS;
    stop();
    d->claimed = false;
    return accept_value("close", 1);
}

int hackrf_board_id_read(hackrf_device *d, uint8_t *id) { *id = BOARD_ID_HACKRF_ONE; return HACKRF_SUCCESS; }
const char *hackrf_board_id_name(enum hackrf_board_id id) { return "HackRF One"; }

int hackrf_version_string_read(hackrf_device *d, char *text, uint8_t size) {
    snprintf(text, size, "2022.09.1-standin");
    return HACKRF_SUCCESS;
}

int hackrf_board_partid_serialno_read(hackrf_device *d, read_partid_serialno_t *out) {
    *out = {{0, 1}, {0, 0, 0, uint32_t(strtoul(SERIAL, NULL, 16))}};
    return HACKRF_SUCCESS;
}

int hackrf_si5351c_read(hackrf_device *d, uint16_t reg, uint16_t *value) {
    // The clock chip's status: 0x51 while its input has no signal.
    *value = rig::setting("RIG_REFERENCE") == "external" ? 0x01 : 0x51;
    return HACKRF_SUCCESS;
}

const char *hackrf_error_name(enum hackrf_error error) {
    return error == HACKRF_ERROR_INVALID_PARAM ? "value out of range"
         : error == HACKRF_ERROR_LIBUSB        ? "USB request refused"
         : error == HACKRF_ERROR_BUSY          ? "already streaming"
                                               : "stand-in error";
}
