/* Every tuned number of replay mode, its features and its choice of a policy, each with its reason.
 * One set serves all problems. Paper mode's few are in paper/paper_params.h, and the network's in
 * replay/neural/recipe.c. */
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

/* One-hot features give way to learned ones if the table has more than SMALL_TABLE pairs, and after
 * some steps its states have come fewer than LEAST_REPEATS times each. */
static const double SMALL_TABLE = 25000;
static const double LEAST_REPEATS = 4;
enum {
    STEPS_BEFORE_CHOICE = 1000
};

/* ---- Time ---- */

enum {
    WALL_EPISODES = 4, /* must end at the greatest length, before that counts as the real horizon */
    SHORTEST_OPEN_HORIZON = 16 /* to plan for, before it is known how long episodes are */
};

/* The step matters if it explains this share of the variance of rewards or moves, by this many
 * standard errors. A false alarm divides the data among the steps, and so must be rare. */
static const double CLOCK_SHARE = 0.01, CLOCK_ERRORS = 5;

/* The same share for what learned features fail to predict, which follows the step a little
 * wherever states do. */
static const double NETWORK_CLOCK_SHARE = 0.2;

/* The test for a clock runs again after this growth of the episodes. */
static const double CLOCK_TEST_GROWTH = 1.5;

/* Exact planners serve a continuing task with a discount of 1 - 1 / max(this, horizon). A
 * discounted plan goes this many reaches deep, after which under a millionth of the value is left.
 */
static const double CONTINUING_REACH = 200, DISCOUNTED_REACHES = 14;

/* The learner cuts no episode before UNCUT_STEPS. One that is STUCK_TIMES as long as any that has
 * ended is likely stuck, and one that is this share of the run so far is costly. */
static const double UNCUT_STEPS = 1000, STUCK_TIMES = 4, EPISODE_SHARE = 0.25;

/* ---- Reward-free episodes ---- */

/* Their share of the steps. It is the least while rewards show the way. Where rewards are sparse,
 * it goes from the second figure to the third as episodes come to earn the same. */
static const double LOW_REWARD_FREE = 0.03;
static const double SPARSE_REWARD_FREE = 0.05;
static const double HIGH_REWARD_FREE = 0.6;

/* Rewards are wholly sparse if two steps pay the same with this chance, in this many samples. */
static const double SPARSE_SAMENESS = 0.4;
enum {
    SAMENESS_SAMPLES = 256
};

/* Returns are rising if they do so by this many standard errors, and this share of their span. */
static const double RISING_ERRORS = 2;
static const double RISING_SHARE = 0.02;
enum {
    FEWEST_FOR_TREND = 4 /* episodes in each half */
};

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

/* The same from a log alone, where no evaluation will expose the luck. */
static const double LOG_CAUTION = 1;

/* An untried pair of given features loses this many spans of the value, times its squared norm,
 * which may be well below 1. */
static const double LOG_PRIOR = 4;

/* A log covers a pair whose leverage is at most this: in a table, one that it has twice. */
static const double COVERED_LEVERAGE = 0.5;

/* A policy keeps a table's values for as many steps as fit in this many numbers. */
static const double MOST_KEPT_VALUES = 1 << 17;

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

/* ---- Learned features ---- */

enum {
    NETWORK_SAMPLES = 8192, /* rows behind the misfit test, and behind a log's coverage */
    SAMPLES_FOR_WEIGHT = 4  /* that the test needs; with fewer, each half would fit anything */
};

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

/* A call of fewer steps does not lower a network's learning rate all the way: more calls are likely
 * to follow. */
static const double SHORTEST_ANNEALING = 4000;

/* Closing evaluations come in this many parts, so that the leader can change between them. */
enum {
    CLOSING_PARTS = 4
};

/* No limit bounds the overruling of a baseline's code. So at first this share of the exploring
 * steps follow the baseline, and that falls to none over this many steps. */
static const double FIRST_FOLLOWING = 0.8, FOLLOWING_STEPS = 4000;

typedef struct pace {
    double evaluation_growth; /* of the episodes, from one candidate to the next */
    double evaluation_gap;    /* and this many more */
    double closing_share;     /* of a budget, which goes to evaluating the candidates */
    int closing_candidates;   /* entered in the course of that share */
    /* Without a budget, a run has either of the first two, and ends by either of the others. */
    int least_episodes, least_steps, most_episodes, most_steps;
} pace;

/* Fits that only get better need few candidates, and those that swing need many. Built features
 * cost the most for each step, and an actor loses most by episodes in which it does not train. */
static const pace FITTING_PACE = {1.25, 8, 0.04, 1, 2000, 200000, 100000, 5000000};
static const pace MISFITTING_PACE = {1.1, 2, 0.2, 1, 2000, 30000, 100000, 1000000};
static const pace NETWORK_PACE = {1.2, 4, 0.2, 3, 2000, 30000, 100000, 200000};
static const pace ACTOR_PACE = {1.3, 8, 0.12, 3, 2000, 30000, 100000, 200000};
static const pace BUILT_PACE = {1.1, 2, 0.2, 1, 2000, 30000, 100000, 100000};

/* The stopping rule waits for the value to move by less than this share, give or take this many
 * standard errors where it comes from evaluations, and for at least twice this many episodes. */
static const double STEADY_SHARE = 0.01, STEADY_ERRORS = 2;
enum {
    LEAST_STEADY_EPISODES = 10
};

/* ---- Policy selection ---- */

/* Standard errors by which an older policy must lead to beat the newest. */
static const double CLEAR_LEAD = 3;

/* The same for learned features, whose newest policy is usually, but not always, the best. */
static const double LIKELY_LEAD = 1.5;

/* There, the imagined return that stands for unseen luck is off by this share of the returns' span.
 * The span includes early, poor policies. */
static const double LIKELY_DOUBT = 0.25;

/* A target counts as met on this many episodes at the least. A policy that still straddles it after
 * the most is left to further learning. */
enum {
    FEWEST_FOR_TARGET = 8,
    MOST_FOR_TARGET = 100
};

#endif
