/* The tuned numbers of a policy's value from a log. */
#ifndef OPSDP_ESTIMATE_ESTIMATE_PARAMS_H
#define OPSDP_ESTIMATE_ESTIMATE_PARAMS_H

enum {
    STEPS_FOR_TERM = 12,     /* matched steps for each feature, so that the weights stay even */
    MOST_TERMS = 224,        /* features of measurements; the cost of a step is their square */
    MOST_COLUMNS = 512,      /* entries of an observation that are read */
    MOST_TABLE_TERMS = 1500, /* features of a table; the cost of a fit is their cube */
    MOST_ACTION_KEYS = 32,   /* of the policy's actions, those that get a feature of their own */
    MOST_KNOTS = 15,         /* bends in the value along one entry */
    MOST_TIME_KNOTS = 24,    /* and along the step */
    TERMS_FOR_ENTRY = 24,    /* random features of several entries, for each entry */
    QUANTILE_SAMPLE = 4096,  /* rows from which an entry's quantiles are taken */
    SUPPORT_BINS = 32,       /* places at which the search for a gap in the log may cut an entry */
    SUPPORT_DEPTH = 10,      /* cuts that may bound one gap */
    FEWEST_UNITS = 30,       /* with fewer episodes, stretches of them count as independent */
    EXACT_LEVERAGE = 30,     /* with more steps for each feature, leverages are taken as equal */
    FOLDS = 3                /* a learner is valued on each, after learning from the others */
};

/* The ridge, in steps. It is small, since it brings bias. It grows only while the fit is unstable:
 * while the sizes of the rewards' weights add up to this many times their sum. */
static const double VALUE_RIDGE = 0.2, RIDGE_GROWTH = 10, LARGEST_RIDGE = 150, UNSTABLE_WEIGHTS = 2;

/* The same for the constant and the trend in time, where it only keeps the system regular. */
static const double LEVEL_RIDGE = 1e-7;

/* An entry is clipped this many times the width of its middle 90% outside that middle. */
static const double FENCE = 1.5;

/* A cut must raise the log-likelihood of the matches by this, beyond the log of the cuts tried. */
static const double GAP_EVIDENCE = 6;

/* An action with parts matches within a mean squared distance of 1, in logged deviations. Past
 * NEAR_STEPS steps that shrinks as this power of their number, and the bias with it. */
static const double NEAR_STEPS = 2000, NEAR_POWER = 0.25;

/* The distance between two codes. With up to three parts, every code must then be the same. */
static const double CODE_DISTANCE = 2;

/* The features misfit if the last of them move the estimate by this many deviations of the move. */
static const double MISFIT_DEVIATIONS = 3;

/* A widening is explained if it adds this share to the interval. */
static const double NOTABLE_WIDENING = 0.2;

/* An estimate that rests on fewer steps of equal weight than this is doubted. */
static const double FEWEST_EFFECTIVE = 20;

/* A cut episode counts as whole once the discount has fallen to this. */
static const double NEGLIGIBLE_TAIL = 1e-4;

#endif
