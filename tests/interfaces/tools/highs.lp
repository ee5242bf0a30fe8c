\ File written by HiGHS .lp file handler
min
 obj: +1 x -1 y + [ +2 x * x +2 x * y +4 y * y  ]/2  +5
st
 a: +1 x +1 y >= +1
 r_ekk0lo: +1 x +2 y >= +1
 r_ekk0up: +1 x +2 y <= +3
 r_ekk1: >= -1
bounds
 -3 <= x
 -inf <= y <= 5
end
