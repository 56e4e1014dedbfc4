/* The three trends as one value. Held in two SSE2 registers they take half the instructions. */
#ifndef AFSTREAM_TREND_H
#define AFSTREAM_TREND_H

#if defined(__GNUC__) && !defined(AFSTREAM_PORTABLE)
typedef double Pair __attribute__((vector_size(16), aligned(8)));
typedef struct { Pair both; double bigeminy; } Trend;

static inline Trend mix(double a, Trend x, double b, Trend y) {
    Trend sum = {a * x.both + b * y.both, a * x.bigeminy + b * y.bigeminy};
    return sum;
}
#else
typedef struct { double both[2], bigeminy; } Trend;

static inline Trend mix(double a, Trend x, double b, Trend y) {
    Trend sum = {{a * x.both[0] + b * y.both[0], a * x.both[1] + b * y.both[1]},
                 a * x.bigeminy + b * y.bigeminy};
    return sum;
}
#endif

static inline Trend trend_of(double rr_us, double pairs, double bigeminy) {
    Trend trend = {{rr_us, pairs}, bigeminy};
    return trend;
}

#endif
