function mgc = small-case
mgc.gas_specific_gravity = 0.6;
mgc.specific_heat_capacity_ratio = 1.4;
mgc.temperature = 288.706; % K
mgc.units = 'si';
mgc.economic_weighting = 0.9
mgc.sound_speed = 370;

% id p_min p_max p_nominal junction_type status
mgc.junction = [
0 3e6 7e6 5e6 1 1 'a line; 100% ours' 0 48.5 9.5
1 3e6 7e6 3e6 0 1
2 3e6 7e6 3e6 0 1
5 3e6 7e6 3e6 0 1
];
%column_names% elevation
mgc.junction_data = [
0
100
3000
3000
];
mgc.pipe = [
1 0 1 0.6 50000 0.01 3e6 7e6 1 0
2 1 2 0.5 20000 0.01 3e6 7e6 1 1
];
mgc.ne_pipe = [
1 0 2 0.5 90000 0.01 3e6 7e6 1 125.5
]
mgc.compressor = [
1 2 5 1 1.4 1e100 -100 100 3e6 7e6 3e6 7e6 1 10 0
];
mgc.short_pipe = [
1 2 5 0 1
];
mgc.regulator = [
1 5 1 0 1 -50 50 0
];
mgc.resistor = [
1 0 1 12 0.3 0 1
];
mgc.receipt = [
1 1 0 40 10 1 1 2
];
mgc.delivery = [
1 5 0 30 20 0 1 7
2 5 0 10 5 1 1
];
mgc.transfer = [
1 2 -5 5 0 1 1 4 3 'Süd'
];
end
