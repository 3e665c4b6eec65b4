/* Paper mode's tuned numbers. The paper's own constants are options; see run/options.c. */
#ifndef OPSDP_PAPER_PAPER_PARAMS_H
#define OPSDP_PAPER_PAPER_PARAMS_H

/* ---- The choice of T and n (schedule.c) ---- */

/* T = ROUNDS_PER_RANK * rank + SPARE_ROUNDS. A round covers one direction at each step, but a
 * direction is found only after the steps that lead to it, and some are found twice. The spare
 * rounds let the last direction reach a fit, and let a run start before any rank is known. */
#define ROUNDS_PER_RANK 1.5
#define SPARE_ROUNDS 2

/* A run may end after this many rounds without a new preconditioning vector: one to explore under
 * the new bonuses, and one to fit what it found. */
#define QUIET_ROUNDS 2

/* The T for which the first round is budgeted, before any rank has been seen. Too low a guess would
 * spend most of the budget on the round that knows least. */
#define FIRST_ROUND_GUESS 20

/* Truncating a direction takes a dozen vectors, one a round. So while W grows, budget is kept for
 * this many rounds in all, and for ROUND_GROWTH times those done. */
#define PRECONDITIONING_ROUNDS 40

/* A run that must go on past its plan grows by this factor, so that n shrinks slowly. */
#define ROUND_GROWTH 1.5

/* Episodes, if neither a ceiling nor n is given. It leaves n in the thousands at H = 10 and T = 20,
 * which is where the misfit test begins to have power. */
#define DEFAULT_BUDGET 20000000

/* A chosen n stops here, where a mean's standard error is a thousandth of a return's. */
#define MOST_CHOSEN_ROLLOUTS 1000000

/* Below this chosen n a roll-in may never try one of a few actions, and the report warns. */
#define FEWEST_USEFUL_ROLLOUTS 8

/* ---- The pilot (pilot.c) ---- */

/* The scale of the features need only be roughly right, so the pilot is short, and takes at most
 * one part in PILOT_SHARE of the budget. */
#define PILOT_EPISODES 100
#define PILOT_SHARE 20

/* ---- The misfit test's threshold ---- */

/* FitOptValue counts its tests as if T were at least this, since T is not known in the first
 * rounds. The threshold grows only as the root of the count's logarithm. */
#define FEWEST_COUNTED_ROUNDS 32

/* LinearFit's tests for each roll-in: a caller repeats the call until it fits, some dozens of
 * times, and each call tests two signs. */
#define TESTS_IN_SERIES 100

/* ---- Memory; none of these changes what is learned ---- */

/* Tables that are indexed by state stop at this size, 32 MB of bonuses or 16 MB of tallies for each
 * worker. Past it a bonus is computed at each visit, and equal rows are merged later. */
#define MOST_MEMO_ENTRIES (1 << 22)
#define MOST_TALLY_KEYS (1 << 22)

/* For refusing a run that memory cannot hold. A buffer may be half again as large as its rows. Each
 * episode also has a sample, a target, a residual and a weight, and in LinearFit a second state.
 * For each round, U keeps a vector and an axis of doubles in each dimension, with room to grow. */
#define BUFFER_SLACK 1.5
#define FIT_EPISODE_BYTES 48
#define LINEAR_FIT_EPISODE_BYTES 64
#define DESIGN_DIMENSION_BYTES 20.0

/* ---- Limits on what a caller or a checkpoint may give ---- */

/* A row's count of episodes has 32 bits. */
#define MOST_ROLLOUTS 1000000000

/* The square of a preconditioning vector's entry must stay far from overflow. */
#define LARGEST_VECTOR_ENTRY 1e100

#endif
