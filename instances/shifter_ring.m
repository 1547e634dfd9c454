function mpc = shifter_ring
% Six 60-degree phase shifters in a ring, without angle limits. In every operating point the angle
% differences sum to a full turn round the ring, so a model that makes them sum to zero finds none.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.06	0.94;
	2	1	40	10	0	0	1	1	0	230	1	1.06	0.94;
	3	1	30	10	0	0	1	1	0	230	1	1.06	0.94;
	4	2	0	0	0	0	1	1	0	230	1	1.06	0.94;
	5	1	50	15	0	0	1	1	0	230	1	1.06	0.94;
	6	1	20	5	0	0	1	1	0	230	1	1.06	0.94;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	100	-100	1	100	1	200	0;
	4	0	0	100	-100	1	100	1	200	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	ratio	shift	status	angmin	angmax
mpc.branch = [
	1	2	0.01	0.1	0.02	150	0	0	1	60	1	-360	360;
	2	3	0.01	0.1	0.02	150	0	0	1	60	1	-360	360;
	3	4	0.01	0.1	0.02	150	0	0	1	60	1	-360	360;
	4	5	0.01	0.1	0.02	150	0	0	1	60	1	-360	360;
	5	6	0.01	0.1	0.02	150	0	0	1	60	1	-360	360;
	6	1	0.01	0.1	0.02	150	0	0	1	60	1	-360	360;
];

%	model	start	stop	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.04	15	0;
	2	0	0	3	0.02	20	0;
];
