/* A graph laid out for the beam search of simd_search.h, and that search's tokens. */
#ifndef HMMKIT_SEARCH_H
#define HMMKIT_SEARCH_H

/* Neighbouring nodes are searched together, as a group, if any of them is alive. */
#define GROUP 8

#define WORDS_PER_GROUP (2 * GROUP) /* of its Tokens */

typedef struct {
    double weight;
    unsigned target;     /* the place of its score among all Tokens, in words */
    short lane, is_last; /* of its source; and of that node's arcs, which come likeliest first */
} Arc;

/* Of nodes that use a frame. Their commonest arcs need no Arc. A node with few others has them
   among the group's exits, which are all tried. One with many is a fan. */
typedef struct {
    double stay[GROUP], step[GROUP]; /* weights of the self-loop and the arc from the lane before */
    int columns[GROUP];
    int first_exit, end_of_exits;
    int fans; /* a bit for each lane */
} __attribute__((aligned(64))) Emitters;

typedef struct {
    int first_arc, mark; /* 0 and -1 for none. A mark is its number in the graph */
    int feeds;           /* bits for the lanes of its own group that it leads to */
} Null;

/* A history is the number of a token's last crossing. The first stands for none. */
typedef struct {
    double scores[GROUP];
    long long histories[GROUP];
} Tokens;

/* A token passed a marked null node, or entered an emitting one, before this frame. */
typedef struct {
    double score;
    int previous, node, frame; /* the node's number in the graph */
} Crossing;

/* Nodes are numbered by group and lane. The groups of null nodes come first. */
typedef struct {
    long null_groups, groups, final;
    int first_emitter; /* its number in the graph */
    Null *nulls;
    Emitters *emitters;
    int *first_arcs; /* of the fans, by emitting node */
    Arc *arcs, *exits;
} Layout;

typedef struct {
    Tokens *tokens; /* by group */
    char *alive;    /* likewise, and then eight zeros */
    int *scored;    /* the groups that used the last frame */
    Tokens *left;   /* their tokens after it */
    long count;     /* of those groups */
    double width;
    long most_groups;
    int traces; /* whether emitting nodes get crossings too */
    int frames; /* used so far */
    Crossing *crossings;
    long crossed;
    double threshold, final_score;
    long long final_history;
    /* For scores that are made on demand: each column's end, and how to move it past a frame. */
    const int *ready;
    void (*fill)(void *table, long frame, long column);
    void *table;
} Beam;

#endif
