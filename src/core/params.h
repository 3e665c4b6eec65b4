/* Every tuned number of replay mode, its features and its choice of a policy, each with its reason.
 * One set serves all problems. Paper mode's few are in paper/paper_params.h. */
#ifndef OPSDP_CORE_PARAMS_H
#define OPSDP_CORE_PARAMS_H

/* ---- Given, Fourier and tile features ---- */

enum {
    FOURIER_WIDTH = 128,    /* for exploring; greedy fits are few, and can afford twice as many */
    TILE_WIDTH = 256,       /* tiles are kept dense, so more would cost too much */
    DISTANCE_SAMPLES = 2048 /* pairs of observations behind a bandwidth */
};

/* A given column this many times larger or smaller than the median one is taken to be in other
 * units, unless it is so small beside the largest that it is only round-off. */
static const double ODD_COLUMN = 16, ROUND_OFF_COLUMN = 1e-13;

/* The bandwidth is a multiple of the geometric mean of two distances: the median one, and that
 * within which a small share of pairs lie. A tile is some bandwidths wide. */
static const double NEAR_SHARE = 0.02, BAND_TIMES = 1.65, TILE_TIMES = 2.5;

/* Greedy fits vary their bandwidth by these factors, for evaluation to choose among. */
static const double STRETCHES[] = {0.5, 1, 1.5};

/* Observations spread as exploration goes on, so the map is fitted again after this growth. */
static const double CALIBRATION_GROWTH = 1.5;

/* ---- Choosing a planner ---- */

enum {
    LONG_HORIZON = 50,     /* past this, approximate values are discounted and ignore the step */
    CONTINUOUS_AFTER = 500 /* steps after which states that hardly repeat count as continuous */
};

/* States hardly repeat if there are this many for each step. */
static const double CONTINUOUS_SHARE = 0.9;

/* ---- Optimism ---- */

/* No one scale of bonus suits all problems, so each refit draws its own, from SCALES powers of 2.
 */
enum {
    SCALES = 6,
    SMALLEST_SCALE_POWER = -3
};

/* Past this many episodes, batches are so large that each overshoots what its bonuses ask for. The
 * scales then shrink, down to this share. */
static const double LARGE_RUN = 2000, LEAST_SHRINK = 0.125;

/* The prior weighs scale / (this * H) observations. A larger weight compounds over the horizon, and
 * never stops exploring. */
static const double PRIOR_DIVISOR = 2;

/* V_max is the largest return seen, times this * scale^2 where that is above 1. H times the largest
 * reward would be safe, but where episodes end early it is so far above any return that the rarest
 * untried pair would draw every episode. */
static const double V_MAX_GAIN = 4;

/* Approximate features leave residuals that are error and not noise, and a leverage that never
 * quite falls to 0. So they get these shares of the two bonuses. */
static const double APPROXIMATE_SPREAD = 0.3, APPROXIMATE_PRIOR = 0.05;

/* A step with a leverage this high has met something new. */
static const double NOVEL_LEVERAGE = 0.9;

enum {
    RECENT_STEPS = 256,   /* how far back an episode looks for pairs that it has tried itself */
    DEVIATION_PERIOD = 3, /* once nothing is new, one episode in this many takes a random action */
    LONGEST_HOLD = 16     /* of a random action, with Fourier, tile or misfitting features */
};

/* The chance of a held action of each length at the horizon. It rises from 0 at the first step. */
static const double HOLD_CHANCE = 0.2;

/* ---- Fits ---- */

/* A one-hot policy takes this many standard errors off each pair's mean. Among many pairs that were
 * tried a few times, the highest mean is mostly luck. */
static const double CAUTION = 0.4;

/* Just enough to tell an untried pair from a tried one, and to prefer the shorter of two paths. */
static const double TABLE_RIDGE = 1e-9;

/* For approximate features: the ridge towards the actions' common fit, and that fit's own. */
static const double ACTION_RIDGE = 1, COMMON_RIDGE = 0.02;

/* The trace's lambda for approximate features, whose error bootstrapping would compound. */
static const double APPROXIMATE_TRACE = 0.9;

/* How far a problem without layers is planned. Passes go on while they cost less than `work`, and
 * after that up to `depth`. */
typedef struct effort {
    double work;
    int depth;
} effort;

static const effort EXPLORING_EFFORT = {2e6, 100}, ACTING_EFFORT = {2e8, 1000},
                    TESTING_EFFORT = {2e7, 200};

/* The greedy actions have settled once none has changed for this many passes, and for one part in
 * QUIET_PARTS of all passes. */
enum {
    QUIET_PASSES = 8,
    QUIET_PARTS = 4
};

/* Work counts visits to a pair of a table. One costs as much as this many multiplications in
 * factoring, or this many features in a pass. */
static const double FACTORING_IN_VISIT = 64, FEATURES_IN_VISIT = 32;

/* Discounted fits look about this many steps ahead: their discount is 1 - 1 / REACH. */
static const double REACH = 100;

/* With traces, a dozen iterations see as far as a hundred passes of LSVI would. */
enum {
    EXPLORING_ITERATIONS = 12,
    ACTING_ITERATIONS = 24
};

/* Fitted Q-iteration takes this share of a pair's shortfall off its target (advantage learning).
 * That keeps the best action and its value, and widens the gaps that the fit's error must not
 * bridge. */
static const double WIDENING = 0.9;

/* ---- The misfit test in replay mode ---- */

enum {
    FIRST_MISFIT_TEST = 16,     /* episodes; it runs again each time that they have doubled */
    WINDOW_GROWTH = 4,          /* returns are tested over windows of 1, 4, 16 ... steps */
    LONGEST_WINDOW = 64,        /* longer sums are too noisy to show anything */
    FEWEST_SAMPLES = 32,        /* for the normal approximation */
    MOST_SAMPLES = 1 << 18,     /* where all steps share a layer; more would only cost memory */
    MOST_UPDATES = 32,          /* of one layer's W in one test */
    WIDEST_PRECONDITIONER = 256 /* truncating in more dimensions would take thousands of updates */
};

/* Tests in a run for each layer: doublings * windows and bonuses * sides * signs. */
static const double TESTS_IN_LAYER = 20 * 5 * 2 * 2;

/* In units of the reward scale. A fit's own error in a problem without noise is not a misfit. */
static const double RETURN_NOISE = 0.02;

/* The ridge of the fit that picks the half-space. It only has to keep that fit well posed. */
static const double HALF_SPACE_RIDGE = 1e-3;

/* A new vector must be valid for the fitted weights, with this much room for other policies. */
static const double LARGEST_PRODUCT = 0.5;

/* ---- Pacing ---- */

/* A batch and an evaluation, as shares of the episodes so far: a run needs few refits, and no one
 * plan wastes much. */
static const double BATCH_SHARE = 0.05, EVALUATION_SHARE = 0.02;

/* A step is taken to cost as much as this much of a refit's work, some 10 microseconds. */
static const double WORK_OF_STEP = 2000;

/* Batches stay below this many steps if refits are cheap, so that checkpoints can come between. */
static const double LONGEST_BATCH = 1e5;

/* Closing evaluations come in this many parts, so that the leader can change between them. */
enum {
    CLOSING_PARTS = 4
};

typedef struct pace {
    double evaluation_growth; /* of the episodes, from one candidate to the next */
    double evaluation_gap;    /* and this many more */
    double closing_share;     /* of a budget, which goes to evaluating the candidates */
    /* Without a budget, a run has either of the first two, and ends by either of the others. */
    int least_episodes, least_steps, most_episodes, most_steps;
} pace;

/* Fits that only get better need few candidates, and those that swing need many. Built features
 * cost the most for each step. */
static const pace FITTING_PACE = {1.25, 8, 0.04, 2000, 200000, 100000, 5000000};
static const pace MISFITTING_PACE = {1.1, 2, 0.2, 2000, 30000, 100000, 1000000};
static const pace BUILT_PACE = {1.1, 2, 0.2, 2000, 30000, 100000, 100000};

/* The stopping rule waits for the value to move by less than this share, give or take this many
 * standard errors where it comes from evaluations, and for at least twice this many episodes. */
static const double STEADY_SHARE = 0.01, STEADY_ERRORS = 2;
enum {
    LEAST_STEADY_EPISODES = 10
};

/* ---- Policy selection ---- */

/* Standard errors by which an older policy must lead to beat the newest. */
static const double CLEAR_LEAD = 3;

#endif
