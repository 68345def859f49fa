/* liquid-dsp's ofdmflexframe between files of cf32 samples, for compare.py.
 *
 *   ofdm tx FILE SUBCARRIERS PREFIX BYTES MODULATION FEC FRAMES
 *   ofdm rx FILE SUBCARRIERS PREFIX        prints the payload bytes that passed their CRC
 */
#include <complex.h>
#include <liquid/liquid.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { TAPER = 2, MOST_BYTES = 8192, READ_SAMPLES = 16384 };

static void transmit(FILE *file, unsigned subcarriers, unsigned prefix, char **arguments) {
    unsigned bytes = (unsigned)atoi(arguments[0]) % MOST_BYTES, symbol = subcarriers + prefix;
    ofdmflexframegenprops_s properties;
    ofdmflexframegenprops_init_default(&properties);
    properties.check = LIQUID_CRC_32;
    properties.mod_scheme = liquid_getopt_str2mod(arguments[1]);
    properties.fec0 = liquid_getopt_str2fec(arguments[2]);
    ofdmflexframegen generator = ofdmflexframegen_create(subcarriers, prefix, TAPER, NULL, &properties);
    unsigned char header[8] = {0}, payload[MOST_BYTES];
    float complex samples[symbol];
    for (int frames = atoi(arguments[3]); frames > 0; frames--) {
        for (unsigned i = 0; i < bytes; i++) payload[i] = (unsigned char)rand();
        ofdmflexframegen_assemble(generator, header, payload, bytes);
        for (int last = 0; !last;) {
            last = ofdmflexframegen_write(generator, samples, symbol);
            fwrite(samples, sizeof *samples, symbol, file);
        }
    }
    ofdmflexframegen_destroy(generator);
}

static int count_bytes(unsigned char *header, int header_valid, unsigned char *payload, unsigned bytes,
                       int payload_valid, framesyncstats_s statistics, void *total) {
    (void)header, (void)payload, (void)statistics;
    if (header_valid && payload_valid) *(unsigned long *)total += bytes;
    return 0;
}

static void receive(FILE *file, unsigned subcarriers, unsigned prefix) {
    static float complex samples[READ_SAMPLES];
    unsigned long total = 0;
    ofdmflexframesync sync = ofdmflexframesync_create(subcarriers, prefix, TAPER, NULL, count_bytes, &total);
    for (size_t count; (count = fread(samples, sizeof *samples, READ_SAMPLES, file)) > 0;)
        ofdmflexframesync_execute(sync, samples, (unsigned)count);
    ofdmflexframesync_destroy(sync);
    printf("%lu\n", total);
}

int main(int count, char **arguments) {
    int sending = count == 9 && strcmp(arguments[1], "tx") == 0;
    if (!sending && count != 5) {
        fputs("usage: see the top of ofdm.c\n", stderr);
        return 2;
    }
    FILE *file = fopen(arguments[2], sending ? "wb" : "rb");
    if (!file) {
        perror(arguments[2]);
        return 1;
    }
    unsigned subcarriers = (unsigned)atoi(arguments[3]), prefix = (unsigned)atoi(arguments[4]);
    if (sending) transmit(file, subcarriers, prefix, arguments + 5);
    else receive(file, subcarriers, prefix);
    return ferror(file) || fclose(file) != 0;
}
