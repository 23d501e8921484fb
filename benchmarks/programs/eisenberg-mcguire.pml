/* examples/synchronizers/eisenberg-mcguire.prog in Promela: each statement and each test is one step in both. */
#define IDLE 0
#define WANT 1
#define ACTIVE 2

byte flag[N], turn, inside;

proctype p(byte self) {
  byte j;
  do
  :: do
     :: flag[self] = WANT;
        j = turn;
        do
        :: j != self ->
           if
           :: flag[j] != IDLE -> j = turn
           :: else -> j = (j + 1) % N
           fi
        :: else -> break
        od;
        flag[self] = ACTIVE;
        j = 0;
        do
        :: j < N && (j == self || flag[j] != ACTIVE) -> j++
        :: else -> break
        od;
        if
        :: j >= N && (turn == self || flag[turn] == IDLE) -> break
        :: else
        fi
     od;
     atomic { turn = self; inside++; assert(inside <= 1) }
     atomic { j = (turn + 1) % N; inside-- }
     do
     :: flag[j] == IDLE -> j = (j + 1) % N
     :: else -> break
     od;
     turn = j;
     flag[self] = IDLE
  od
}

init {
  byte i;
  atomic {
    select(turn : 0 .. N - 1);
    for (i : 0 .. N - 1) { run p(i) }
  }
}
